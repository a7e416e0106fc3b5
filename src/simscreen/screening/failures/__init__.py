"""Failure as a response of its own: which factors decide it, where it happens, and bounds that avoid it."""
