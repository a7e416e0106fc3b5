"""Metamodels of the important factors, and what follows from them."""
