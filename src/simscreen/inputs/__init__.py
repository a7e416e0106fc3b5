"""What the user states: config, factors and responses."""
