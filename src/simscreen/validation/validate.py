"""Running all tests of screening's answer."""

from typing import Any, NamedTuple

import numpy as np

from simscreen.inputs.sections import ValidationConfig
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.simulation.seam import Request, Simulator
from simscreen.validation.audit import Audit
from simscreen.validation.extremes import Extremes, skipped
from simscreen.validation.prediction import check_predictions, prediction_requests
from simscreen.validation.verdict import judge


class Validation(NamedTuple):
    """`designs` holds the composite and the space-filling runs, for the metamodels.

    Adding `centre_offset` to the latter moves the dropped factors from their average to their centre.
    """

    summary: dict[str, Any]
    designs: list[tuple[Request, np.ndarray]]
    centre_offset: np.ndarray


def validate(answer: Answer, options: ValidationConfig, simulator: Simulator, *, repeats: bool = True) -> Validation:
    """`repeats` is false for a model that was declared deterministic and proved not to be."""
    predictions = prediction_requests(answer, options, simulator)
    extremes = Extremes(answer, 1 if simulator.deterministic else options.replications)
    dropped = answer.having(Status.UNIMPORTANT).size
    audit = Audit(answer, options.alpha, simulator) if options.audit and dropped else None
    requests = [*predictions, *extremes.requests()]
    # One batch, so that workers stay busy and a person gets one sheet.
    outputs = simulator.run_all([*requests, *([audit.first_request()] if audit else [])])[: len(requests)]
    tests = {"test1": check_predictions(answer, options.alpha, predictions, outputs[:2])}
    tests["test2"], tests["test3"] = extremes.check(options.alpha, outputs[2:])
    tests["audit"] = audit.run() if audit else skipped("It was switched off." if dropped else "No factor was dropped.")
    summary = {**judge(answer, tests, repeats), "runs": simulator.runs, "alpha": options.alpha, **tests}
    return Validation(summary, list(zip(predictions, outputs[:2], strict=True)), extremes.centre_offset(outputs[2:]))
