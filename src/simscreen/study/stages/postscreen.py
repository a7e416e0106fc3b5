"""The stage `postscreen`."""

from pathlib import Path

import numpy as np

from simscreen.artifacts import read_json, write_csv, write_json
from simscreen.config.definition import Definition
from simscreen.simulation.seam import Simulator
from simscreen.study.stages.screening import read_answer


def in_folder(study: Definition, results: Path, simulator: Simulator) -> None:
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
