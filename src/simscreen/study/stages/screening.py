"""The screening stage: its run, and its answer as files and back."""

from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from simscreen.artifacts import Place, read_json, read_records, write_csv, write_json, write_records
from simscreen.config.definition import Definition
from simscreen.inputs.factors import Factors
from simscreen.screening.answer import Answer
from simscreen.screening.findings import MEASURES, Action, Contradiction, Findings, PilotRuns, Status, Step
from simscreen.screening.pilots.thresholds import Thresholds
from simscreen.screening.registry import method_named
from simscreen.screening.run import run_screening
from simscreen.simulation.seam import Simulator


def run(definition: Definition, simulator: Simulator) -> Answer:
    config = definition.config
    answer = run_screening(definition.factors, config.responses, config.screening, simulator, definition.edition)
    answer.warnings.extend(definition.notes)
    return answer


def write(answer: Answer, place: Place) -> None:
    columns = answer.effect_columns()
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    write_csv(place("effects.csv"), list(columns), rows)
    write_records(place("steps.csv"), [vars(step) for step in answer.findings.steps])
    write_json(place("factors.json"), {"factors": answer.factors.to_records(answer.responses)})
    summary = {
        "method": answer.method,
        "runs": answer.runs,
        "important": answer.important,
        "undecided": answer.undecided,
        "warnings": answer.warnings,
        "factors": len(answer.factors),
        "alpha": answer.alpha,
        "power": answer.power,
        "thresholds": {name: thresholds.as_json() for name, thresholds in answer.thresholds.items()},
        "contradictions": [asdict(contradiction) for contradiction in answer.contradictions],
        "details": answer.findings.details_as_json(),
    }
    if answer.findings.doubts:
        summary["doubts"] = answer.findings.doubts
    if answer.actions:
        summary["actions"] = [asdict(action) | {"words": action.words} for action in answer.actions]
    write_json(place("summary.json"), summary)


def read(place: Place) -> Answer:
    summary = read_json(place("summary.json"))
    method = method_named(summary["method"])
    factors = Factors.from_records(read_json(place("factors.json"))["factors"])
    thresholds = {name: Thresholds(**stored) for name, stored in summary["thresholds"].items()}

    findings = _read_effects(place("effects.csv"), len(factors))
    findings.contradictions = [Contradiction(**stored) for stored in summary["contradictions"]]
    findings.doubts = summary.get("doubts", [])
    findings.actions = TypeAdapter(list[Action]).validate_python(summary.get("actions", []))
    details = summary["details"]
    findings.seeds_averaged = details.get("seeds_averaged", 1)
    findings.coarse_responses = details.get("coarse_responses", [])
    findings.pilot_runs = PilotRuns(**details.get("pilot_runs", {}))
    findings.details = TypeAdapter(method.details_type).validate_python(details)
    findings.steps = _read_steps(place("steps.csv"), method.step_type)
    return Answer(
        method=summary["method"],
        runs=summary["runs"],
        factors=factors,
        responses=list(thresholds),
        thresholds=thresholds,
        alpha=summary["alpha"],
        power=summary["power"],
        findings=findings,
        warnings=summary["warnings"],
    )


def _read_steps(path: Path, step_type: type[Step]) -> list[Step]:
    """A CSV holds only text, so the fields' types say what each cell is, and what an empty one stands for."""
    empty_by_type: dict[object, object] = {str: "", float: np.nan}
    empty = {field.name: empty_by_type.get(field.type) for field in fields(step_type)}
    adapter = TypeAdapter(step_type)
    return [adapter.validate_python({key: row.get(key) or empty[key] for key in empty}) for row in read_records(path)]


def _read_effects(path: Path, factor_count: int) -> Findings:
    """An empty cell, or a column that an earlier release did not write, was not measured."""
    rows = read_records(path)

    def by_factor(values: list[float]) -> np.ndarray:
        return np.array(values).reshape(-1, factor_count).T

    findings = Findings(by_factor([Status[row["status"].upper()] for row in rows]))
    for name in MEASURES:
        setattr(findings, name, by_factor([float(row.get(name) or "nan") for row in rows]))
    return findings
