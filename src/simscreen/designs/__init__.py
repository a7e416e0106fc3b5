"""Pure functions that return coded points."""
