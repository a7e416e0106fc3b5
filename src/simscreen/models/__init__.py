"""Reaching a model: a Python function or a program, and what a run of it gives back."""
