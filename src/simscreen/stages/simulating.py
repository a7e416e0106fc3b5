"""The four stages that run the simulator. Each imports only its own statistics, which take seconds to load."""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simscreen.artifacts import read_json, write_csv, write_json
from simscreen.config.definition import Definition
from simscreen.simulation.seam import Simulator
from simscreen.stages.answer_files import read_answer, write_screening


def normality(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.validation.normality import check_normality

    options = study.config.normality
    if study.config.model.manual and options.replications is None:
        options = options.model_copy(update={"replications": 0})
    summary = check_normality(study.factors, study.responses, options, simulator)
    write_json(results / "normality" / "summary.json", summary | {"runs": simulator.runs})
    for text in summary["warnings"]:  # now, while stopping still saves runs
        print(f"Warning: {text}", file=sys.stderr)


def screening(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.screening.methods import run_screening

    options = study.config.screening
    result = run_screening(study.factors, study.config.responses, options, simulator)
    result.warnings.extend(study.notes)
    write_screening(results / "screening", result, options.alpha, options.power)


def validation(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.validation.validate import validate

    answer = read_answer(results / "screening")
    repeats = read_json(results / "normality" / "summary.json").get("repeats", True)
    summary, (ccd, lhs), offset = validate(answer, study.config.validation, simulator, repeats=repeats)
    designs = {
        name: {"points": request.points[:, answer.modelled], "outputs": outputs}
        for name, (request, outputs) in (("ccd", ccd), ("lhs", lhs))
    }
    write_json(results / "validation" / "designs.json", designs | {"centre_offset": offset})
    write_json(results / "validation" / "summary.json", summary)


def postscreen(study: Definition, results: Path, simulator: Simulator) -> None:
    from simscreen.metamodel import postscreen as analysis
    from simscreen.metamodel.data import Design

    answer, folder = read_answer(results / "screening"), results / "postscreen"
    stored = read_json(results / "validation" / "designs.json")
    designs = [
        Design(np.array(stored[key]["points"]), np.array(stored[key]["outputs"]) + shift, key == "lhs")
        for key, shift in (("ccd", 0), ("lhs", stored["centre_offset"]))
    ]
    summary, data, fits = analysis.postscreen(
        answer, designs, study.config.responses, study.config.postscreen, simulator
    )
    names = summary["factors"]
    rows = (
        [response, *[*(names[i] for i in term), "", ""][:2], coefficient, error]
        for response, own in ((response, fit.quadratic) for response, fit in fits.items())
        for term, coefficient, error in zip(own.terms, own.coefficients, own.standard_errors, strict=True)
    )
    write_csv(folder / "coefficients.csv", ["response", "factor", "times", "coefficient", "standard_error"], rows)
    metamodels = {
        name: fit.surface.record()
        | {"predicts_well": fit.summary["predicts_well"], "simulated": data.means[:, r], "held_out": fit.held_out}
        for r, (name, fit) in enumerate(fits.items())
    }
    factors = answer.factors.take(answer.modelled).to_records(answer.responses)
    write_json(folder / "metamodels.json", {"factors": factors, "points": data.points, "responses": metamodels})
    write_json(folder / "summary.json", summary)


STAGES: dict[str, Callable[[Definition, Path, Simulator], None]] = {
    stage.__name__: stage for stage in (normality, screening, validation, postscreen)
}
