"""Keeping runs: what identifies one, the table of all, and the stores on disk."""
