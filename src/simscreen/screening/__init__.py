"""The methods that find the important factors."""
