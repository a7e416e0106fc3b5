"""Running all tests of screening's answer."""

from collections.abc import Iterable
from dataclasses import replace

from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.sections import ValidationConfig
from simscreen.screening.answer import Answer
from simscreen.screening.options import ScreeningConfig
from simscreen.screening.suitability import feature_of_design, feature_of_runs
from simscreen.simulation.seam import Request, Simulator
from simscreen.validation.advice import advise
from simscreen.validation.audit import Audit
from simscreen.validation.designs import Sizes, composite_request, hypercube_request, stored_design
from simscreen.validation.extremes import Extremes
from simscreen.validation.held import HeldRuns
from simscreen.validation.missed import Check, check_and_repair, why_no_audit
from simscreen.validation.prediction import check_predictions
from simscreen.validation.results import Designs, Evidence, Repair, Suspect, Validation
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
    screening = screening or ScreeningConfig()
    if feature_of_design(screening, answer.factors) or feature_of_runs(simulator, answer.responses):
        # The corners cannot take it. No study of edition 1 that was stored has such a feature.
        edition = replace(edition, validates_at_inner_points=True, method_without_signs=answer.method)
    sizes = Sizes(options, edition, simulator.deterministic)
    if not edition.validates_at_inner_points:
        _run_first_batch(answer, sizes, simulator)
    first, last, added = check_and_repair(answer, options, edition, simulator)
    evidence, designs = _run_three_tests(last, sizes, simulator)
    verdict, reasons = judge(answer, replace(evidence, audit=first.audit), first.held, repeats, edition)
    repair = None
    if added:
        judged = judge(last.answer, evidence, last.held, repeats, edition, repaired=True)
        repair = Repair(added, *judged, last.audit, first.held)
    advice = None
    is_mended = repair and repair.verdict != "reject" and repeats  # no repair mends undeclared noise
    if verdict == "reject" and not is_mended:
        method = screening.create(answer.method)
        safest = edition.method_without_signs
        advice = advise(last.answer, evidence, method, safest, deterministic=simulator.deterministic, repeats=repeats)
    return Validation(
        verdict=verdict,
        reasons=reasons,
        suspects=_names([*added, *last.suspects]),
        config_change=advice.change if advice else None,
        advice=[advice.text] if advice else [],
        runs=simulator.runs,
        alpha=options.alpha,
        test1=evidence.test1,
        test2=evidence.test2,
        test3=evidence.test3,
        audit=first.audit,
        held=last.held,
        repaired=_names(repair.added) if repair else [],
        repair=repair,
        designs=designs,
    )


def _names(suspects: Iterable[Suspect]) -> list[str]:
    return list(dict.fromkeys(suspect.name for suspect in suspects))


def _test_requests(answer: Answer, pairs: HeldRuns | None, sizes: Sizes, simulator: Simulator) -> list[Request]:
    """Test 1's two designs, and then those of tests 2 and 3."""
    hypercube = hypercube_request(answer, sizes, pairs.free if pairs else None, simulator)
    return [composite_request(answer, sizes), hypercube, *Extremes(answer, sizes.replications).requests()]


def _run_first_batch(answer: Answer, sizes: Sizes, simulator: Simulator) -> None:
    """The three tests and the start of the audit at once, so that workers stay busy and a person gets one sheet."""
    requests = _test_requests(answer, None, sizes, simulator)
    if not why_no_audit(answer, sizes.options):
        requests.append(Audit(answer, sizes.options.alpha, simulator).first_request())
    simulator.run_all(requests)


def _run_three_tests(check: Check, sizes: Sizes, simulator: Simulator) -> tuple[Evidence, Designs]:
    answer = check.answer
    alpha = sizes.options.alpha
    held = None
    if check.pairs:
        held = stored_design(answer, check.pairs.held, simulator.run(check.pairs.held))
    requests = _test_requests(answer, check.pairs, sizes, simulator)
    outputs = simulator.run_all(requests)
    extremes = Extremes(answer, sizes.replications)
    test1 = check_predictions(answer, alpha, requests[:2], outputs[:2])
    test2, test3 = extremes.check(alpha, outputs[2:])
    ccd, lhs = (stored_design(answer, *design) for design in zip(requests[:2], outputs[:2], strict=True))
    evidence = Evidence(test1=test1, test2=test2, test3=test3, audit=check.audit)
    return evidence, Designs(ccd, lhs, extremes.centre_offset(outputs[2:]), held)
