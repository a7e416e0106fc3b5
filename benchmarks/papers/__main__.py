"""Recompute the four papers' results. Writes into docs/papers.md."""

from benchmarks.pages import command_line
from benchmarks.papers import bettonvil, shi_kleijnen, weinberg, yaesoubi

PAPERS = {"bettonvil": bettonvil, "weinberg": weinberg, "shi-kleijnen": shi_kleijnen, "yaesoubi": yaesoubi}

if __name__ == "__main__":
    arguments = command_line(__doc__, PAPERS)
    for paper in arguments.only:
        PAPERS[paper].report(arguments.jobs)
