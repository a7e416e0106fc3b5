"""Running all tests of screening's answer."""

import numpy as np

from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.sections import ValidationConfig
from simscreen.screening.answer import Answer
from simscreen.screening.findings import Status
from simscreen.screening.options import ScreeningConfig
from simscreen.simulation.seam import Request, Simulator
from simscreen.validation.advice import advise
from simscreen.validation.audit import Audit
from simscreen.validation.extremes import Extremes
from simscreen.validation.prediction import check_predictions, prediction_requests
from simscreen.validation.results import Designs, Evidence, SimulatedDesign, Skipped, Validation
from simscreen.validation.verdict import judge


def validate(
    answer: Answer,
    options: ValidationConfig,
    simulator: Simulator,
    *,
    repeats: bool = True,
    screening: ScreeningConfig | None = None,
    edition: Edition = LATEST,
) -> Validation:
    """Test screening's answer on fresh runs, and judge it.

    `repeats` is false for a model that was declared deterministic and proved not to be. `screening` has the options
    that gave the answer, if they were not the defaults.
    """
    evidence, designs = _run_tests(answer, options, simulator)
    verdict, reasons = judge(answer, evidence, repeats)
    advice = None
    if verdict == "reject":
        method = (screening or ScreeningConfig()).create(answer.method)
        advice = advise(
            answer,
            evidence,
            method,
            edition.method_without_signs,
            deterministic=simulator.deterministic,
            repeats=repeats,
        )
    return Validation(
        verdict=verdict,
        reasons=reasons,
        suspects=list(dict.fromkeys(suspect.name for suspect in evidence.missed)),
        config_change=advice.change if advice else None,
        advice=[advice.text] if advice else [],
        runs=simulator.runs,
        alpha=options.alpha,
        test1=evidence.test1,
        test2=evidence.test2,
        test3=evidence.test3,
        audit=evidence.audit,
        designs=designs,
    )


def _run_tests(answer: Answer, options: ValidationConfig, simulator: Simulator) -> tuple[Evidence, Designs]:
    test1_requests = prediction_requests(answer, options, simulator)
    extremes = Extremes(answer, 1 if simulator.deterministic else options.replications)
    audit = _plan_audit(answer, options, simulator)

    # One batch, so that workers stay busy and a person gets one sheet.
    requests = [*test1_requests, *extremes.requests()]
    audit_requests = [audit.first_request()] if isinstance(audit, Audit) else []
    outputs = simulator.run_all([*requests, *audit_requests])
    test1_outputs = outputs[: len(test1_requests)]
    extremes_outputs = outputs[len(test1_requests) : len(requests)]

    test1 = check_predictions(answer, options.alpha, test1_requests, test1_outputs)
    test2, test3 = extremes.check(options.alpha, extremes_outputs)
    evidence = Evidence(test1=test1, test2=test2, test3=test3, audit=audit.run() if isinstance(audit, Audit) else audit)
    ccd, lhs = (_in_modelled_factors(answer, *design) for design in zip(test1_requests, test1_outputs, strict=True))
    return evidence, Designs(ccd, lhs, extremes.centre_offset(extremes_outputs))


def _plan_audit(answer: Answer, options: ValidationConfig, simulator: Simulator) -> Audit | Skipped:
    if not answer.having(Status.UNIMPORTANT).size:
        return Skipped(skipped="No factor was dropped.")
    if not options.audit:
        return Skipped(skipped="It was switched off.")
    return Audit(answer, options.alpha, simulator)


def _in_modelled_factors(answer: Answer, request: Request, outputs: np.ndarray) -> SimulatedDesign:
    # Sums round by the layout in memory, so it must be that of an array which was read from a file.
    return SimulatedDesign(np.ascontiguousarray(request.points[:, answer.modelled]), np.ascontiguousarray(outputs))
