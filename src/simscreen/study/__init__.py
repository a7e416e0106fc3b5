"""A study as a whole: running its stages, and keeping their results."""
