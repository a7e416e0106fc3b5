"""The methods that vary all factors at once, and estimate their effects by regression."""
