"""The seam between statistics and the simulator: from coded points to their outputs."""
