"""Long measurements. docs/benchmarks.md lists the commands."""
