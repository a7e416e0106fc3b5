"""A response has the same length in every run."""

from collections.abc import Sequence

from simscreen.models.outcomes import Outcome


class Lengths:
    """`by_response` has the length that each response had when it was first seen: 1 for a number."""

    def __init__(self, responses: Sequence[str]) -> None:
        self._responses = responses
        self.by_response: dict[str, int] = {}

    def conflict(self, outcome: Outcome) -> str | None:
        """Take note of a run. If it does not fit the others, the text completes the sentence 'The model gave ...'."""
        for name in self._responses:
            if name in outcome.outputs:
                length = outcome.series[name].length if name in outcome.series else 1
                expected = self.by_response.setdefault(name, length)
                if length != expected:
                    return (
                        f"{_in_words(length)} for '{name}', but {_in_words(expected)} in another run. A series must "
                        "have the same length in every run: interpolate it onto fixed times, or give NaN for a run "
                        "that ended early and set `on_failure: continue`"
                    )
        return None


def _in_words(length: int) -> str:
    return "one number" if length == 1 else f"a series of {length:,} values"
