"""Screening's result as files, and back."""

from pathlib import Path

import numpy as np

from simscreen.artifacts import read_json, read_records, write_csv, write_json, write_records
from simscreen.config.definition import Definition
from simscreen.inputs.factors import Factors
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Findings, Status
from simscreen.screening.result import EFFECT_COLUMNS, ScreeningResult
from simscreen.simulation.seam import Simulator


def write_screening(folder: Path, result: ScreeningResult, alpha: float, power: float) -> None:
    answer = result._answer()
    write_csv(folder / "effects.csv", EFFECT_COLUMNS, result._rows())
    write_records(folder / "steps.csv", answer.findings.steps)
    write_json(folder / "factors.json", {"factors": answer.factors.to_records(answer.responses)})
    summary = {key: getattr(result, key) for key in ("method", "runs", "important", "undecided", "warnings")}
    summary |= {"factors": len(answer.factors), "alpha": alpha, "power": power, "thresholds": result.thresholds}
    write_json(folder / "summary.json", summary | {"contradictions": answer.contradictions, "details": result.details})


def read_answer(folder: Path) -> Answer:
    summary = read_json(folder / "summary.json")
    factors = Factors.from_records(read_json(folder / "factors.json")["factors"])
    rows, thresholds = read_records(folder / "effects.csv"), summary["thresholds"]

    def by_factor(values: list[float]) -> np.ndarray:
        return np.array(values).reshape(len(thresholds), len(factors)).T

    status = by_factor([Status[row["status"].upper()] for row in rows])
    effect, low, high = (
        by_factor([float(row[key] or "nan") for row in rows]) for key in ("effect", "ci_low", "ci_high")
    )
    findings = Findings(status, effect, low, high, contradictions=summary["contradictions"], details=summary["details"])
    delta0, delta1 = np.array([(own["delta0"], own["delta1"]) for own in thresholds.values()], dtype=float).T
    return Answer(summary["method"], summary["runs"], factors, list(thresholds), delta0, delta1, findings)


def in_folder(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.screening.run import run_screening

    options = study.config.screening
    result = run_screening(study.factors, study.config.responses, options, simulator)
    result.warnings.extend(study.notes)
    write_screening(results / "screening", result, options.alpha, options.power)
