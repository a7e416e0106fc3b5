"""One thread for linear algebra. Sums depend on how threads share them, and results must not depend on the cores."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits


def use_one_thread() -> None:
    """For the rest of a process that is ours alone."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its library must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[Callable[[], Any]]:
    """For a process that is the caller's. Yields a context within which the caller's own limits hold again."""
    limits = _controller().limit(limits=1)

    @contextmanager
    def lifted() -> Iterator[None]:
        limits.restore_original_limits()
        try:
            yield
        finally:
            _controller().limit(limits=1)

    try:
        yield lifted
    finally:
        limits.restore_original_limits()
