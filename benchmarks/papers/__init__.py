"""The results of the four papers, recomputed."""
