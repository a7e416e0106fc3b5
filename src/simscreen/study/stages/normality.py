"""The stage `normality`."""

from simscreen.artifacts import Place, plain, read_json, write_json
from simscreen.config.definition import Definition
from simscreen.records import read_as
from simscreen.simulation.seam import Simulator
from simscreen.validation.results import Normality


def run(definition: Definition, simulator: Simulator) -> Normality:
    from simscreen.validation.normality import check_normality

    options = definition.config.normality
    if definition.config.model.manual and options.replications is None:
        options = options.model_copy(update={"replications": 0})
    lean = definition.edition.designs == "lean"
    return check_normality(definition.factors, definition.responses, options, simulator, lean=lean)


def write(result: Normality, place: Place) -> None:
    write_json(place("summary.json"), plain(result))


def read(place: Place) -> Normality:
    path = place("summary.json")
    return read_as(Normality, read_json(path), path)
