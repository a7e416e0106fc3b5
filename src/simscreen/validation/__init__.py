"""Tests of the assumptions behind screening, and of its answer."""
