"""The important factors as rows of a table."""

from dataclasses import dataclass

import numpy as np

from simscreen.inputs.factors import Value
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Measures:
    """What a factor does to one response. `influence` and `share` are None unless the method measured them.

    `bar` is the factor's magnitude as a part of the largest on that response.
    """

    response: str
    important: bool
    effect: Estimate
    influence: Estimate | None
    share: Estimate | None
    bar: float


@dataclass(frozen=True)
class FactorRow:
    name: str
    low: Value
    high: Value
    unit: str
    description: str
    measures: list[Measures]


def factor_rows(answer: Answer, most: int) -> list[FactorRow]:
    """The largest first."""
    listed = answer.ranked[:most]
    magnitudes = np.nan_to_num(answer.findings.magnitude[listed])
    bars = magnitudes / magnitudes.max(axis=0, initial=1e-300)
    records = answer.factors.take(listed).to_records(answer.responses)
    return [
        FactorRow(
            name=record["name"],
            low=record["low"],
            high=record["high"],
            unit=record["unit"],
            description=record["description"],
            measures=[_measures(answer, factor, response, bar) for response, bar in enumerate(factor_bars)],
        )
        for factor, record, factor_bars in zip(listed, records, bars, strict=True)
    ]


def _measures(answer: Answer, factor: int, response: int, bar: float) -> Measures:
    findings = answer.findings

    def estimate(*arrays: np.ndarray) -> Estimate:
        return Estimate(*(float(array[factor, response]) for array in arrays))

    influence = estimate(findings.influence, findings.influence_low, findings.influence_high)
    share = estimate(findings.share, findings.share_low, findings.share_high)
    return Measures(
        response=answer.responses[response],
        important=bool(findings.status[factor, response] == Status.IMPORTANT),
        effect=estimate(findings.effect, findings.ci_low, findings.ci_high),
        influence=None if np.isnan(influence.value) else influence,
        share=None if np.isnan(share.value) else share,
        bar=float(bar),
    )
