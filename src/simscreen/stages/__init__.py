"""A study on disk: its stages, their artifacts, and archives."""
