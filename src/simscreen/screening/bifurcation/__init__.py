"""Sequential bifurcation and its relatives: test a group of factors, and split it or drop it."""
