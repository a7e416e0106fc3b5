"""A module per stage: how it is run, and its result as files. docs/artifacts.md describes those."""
