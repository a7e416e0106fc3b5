"""Telling the results: a few lines for the terminal, figures, and the HTML page."""
