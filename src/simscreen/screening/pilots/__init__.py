"""Small experiments before screening, which supply what the user left out."""
