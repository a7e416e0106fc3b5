"""What a run gives back. Workers import this, so it needs the standard library only."""

import math
from collections.abc import Mapping, Sequence, Sized
from typing import Any, NamedTuple

from simscreen.errors import SimscreenError
from simscreen.wording import did_you_mean, listing


class Outcome(NamedTuple):
    """`error` completes the sentence 'The model ...'. `hopeless` means that no other run can do better."""

    outputs: dict[str, float]
    seconds: float = 0.0
    error: str | None = None
    error_output: str = ""
    hopeless: bool = False
    exception: BaseException | None = None


class RunFailed(Exception):
    def __init__(self, cause: str, *, hopeless: bool = False) -> None:
        super().__init__(cause)
        self.hopeless = hopeless


class ChunkFailed(Exception):
    """Several runs went down together, and it is unknown which one is to blame."""

    def __init__(self, cause: str, error_output: str = "") -> None:
        super().__init__(cause, error_output)


class ModelUnusable(SimscreenError):
    """The model cannot even be started."""


def by_response(result: Any, responses: Sequence[str]) -> dict[str, Any]:
    if isinstance(result, Mapping) or (hasattr(result, "keys") and hasattr(result, "items")):
        named = {str(name): value for name, value in result.items()}
        if not any(name in named for name in responses) and len(responses) == 1 and hasattr(result, "index"):
            return named if hasattr(result, "columns") else {responses[0]: result}  # a pandas series
        return named
    if result is None:
        raise RunFailed("returned nothing")
    if len(responses) > 1:
        raise RunFailed(f"must return a dict with {listing(responses)}, not a {type(result).__name__}", hopeless=True)
    return {responses[0]: result}


def checked_outputs(result: Any, responses: Sequence[str]) -> dict[str, float]:
    """Every finite number that was returned: a response that joins the study later is then already stored."""
    named = by_response(result, responses)
    outputs = {name: number for name, value in named.items() if (number := _as_number(value)) is not None}
    for name in responses:
        if name not in named:
            raise RunFailed(
                f"did not return the response '{name}'. It returned: {listing(named) or 'an empty dict'}."
                f"{did_you_mean(name, named)}",
                hopeless=True,
            )
        value = named[name]
        if name in outputs:
            if not math.isfinite(outputs[name]):
                raise RunFailed(f"returned {'NaN' if math.isnan(outputs[name]) else 'infinity'} for '{name}'")
        elif isinstance(value, Sized) and not isinstance(value, str | bytes) and getattr(value, "ndim", None) != 0:
            raise RunFailed(
                f"returned a series of {len(value):,} values for '{name}'. Reduce it to one number per run, "
                "such as its mean, maximum or last value",
                hopeless=True,
            )
        else:
            raise RunFailed(f"returned {repr(value)[:80]} for '{name}', which is not a number")
    return {name: number for name, number in outputs.items() if math.isfinite(number)}


def _as_number(value: Any) -> float | None:
    if type(value) is float:
        return value
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        return None if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
