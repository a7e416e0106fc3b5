"""Everything between a batch of coded points and its array of outputs."""
