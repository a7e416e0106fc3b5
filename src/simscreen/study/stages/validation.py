"""The stage `validation`."""

from pathlib import Path

from simscreen.artifacts import read_json, write_json
from simscreen.config.definition import Definition
from simscreen.simulation.seam import Simulator
from simscreen.study.stages.screening import read_answer


def in_folder(study: Definition, results: Path, simulator: Simulator) -> None:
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
