"""Pure functions that return coded points.

A design has a row per point and a column per factor, with -1 for the factor's low and +1 for its high.
Its resolution says which effects it can tell apart:

- III: main effects from each other, but not from two-factor interactions;
- IV: main effects from each other and from two-factor interactions;
- V: all main effects and two-factor interactions from each other.
"""
