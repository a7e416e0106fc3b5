"""The stage `postscreen`."""

from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from simscreen.artifacts import Place, plain, read_json, read_records, write_csv, write_json
from simscreen.config.definition import Definition
from simscreen.inputs.factors import Factors
from simscreen.metamodel.kriging import Kriging
from simscreen.metamodel.quadratic import Quadratic
from simscreen.metamodel.results import Assessment, Coefficient, CrossValidation, Optimum, Postscreen
from simscreen.metamodel.surface import Kind, Model, Surface
from simscreen.records import Array, Number, read_as
from simscreen.screening.answer import Answer
from simscreen.simulation.seam import Simulator
from simscreen.validation.results import Validation


@dataclass(frozen=True)
class _SummaryFile:
    factors: list[str]
    points: int
    runs: int
    extra_runs: int
    responses: dict[str, Assessment]
    optimum: Optimum | None
    other_optima: list[Optimum]
    warnings: list[str]


@dataclass(frozen=True)
class _StoredMetamodel:
    """`parameters` are the model's fields, without the points that all responses share."""

    kind: Kind
    shared_noise: Number
    widening: Number
    parameters: dict[str, Any]
    predicts_well: bool
    simulated: Array
    held_out: dict[Kind, Array]


@dataclass(frozen=True)
class _MetamodelsFile:
    factors: list[dict[str, Any]]
    points: Array
    responses: dict[str, _StoredMetamodel]


def run(definition: Definition, simulator: Simulator, answer: Answer, validation: Validation) -> Postscreen:
    from simscreen.metamodel.postscreen import postscreen

    config = definition.config
    return postscreen(answer, validation.designs, config.responses, config.postscreen, simulator)


def write(result: Postscreen, place: Place) -> None:
    metamodels = _MetamodelsFile(
        factors=result.factors.to_records(list(result.responses)),
        points=result.points,
        responses={name: _stored_metamodel(result, name) for name in result.responses},
    )
    summary = _SummaryFile(
        factors=result.factors.names,
        points=len(result.points),
        runs=result.runs,
        extra_runs=result.extra_runs,
        responses=result.responses,
        optimum=result.optimum,
        other_optima=result.optima[1:],
        warnings=result.warnings,
    )
    header = [column.name for column in fields(Coefficient)]
    write_csv(place("coefficients.csv"), header, map(astuple, result.coefficients))
    write_json(place("metamodels.json"), plain(metamodels))
    write_json(place("summary.json"), plain(summary))


def _stored_metamodel(result: Postscreen, response: str) -> _StoredMetamodel:
    surface = result.surfaces[response]
    model = surface.model
    return _StoredMetamodel(
        kind=surface.kind,
        shared_noise=surface.shared_noise,
        widening=surface.widening,
        parameters={field.name: getattr(model, field.name) for field in fields(model) if field.name != "points"},
        predicts_well=result.responses[response].predicts_well,
        simulated=result.cross_validation[response].simulated,
        held_out=result.cross_validation[response].held_out,
    )


def read(place: Place) -> Postscreen:
    summary_path = place("summary.json")
    metamodels_path = place("metamodels.json")
    summary = read_as(_SummaryFile, read_json(summary_path), summary_path)
    metamodels = read_as(_MetamodelsFile, read_json(metamodels_path), metamodels_path)
    stored = metamodels.responses
    return Postscreen(
        factors=Factors.from_records(metamodels.factors),
        points=metamodels.points,
        runs=summary.runs,
        extra_runs=summary.extra_runs,
        responses=summary.responses,
        optima=[summary.optimum, *summary.other_optima] if summary.optimum else [],
        warnings=summary.warnings,
        surfaces={name: _surface(stored[name], metamodels.points, metamodels_path) for name in stored},
        cross_validation={name: CrossValidation(stored[name].simulated, stored[name].held_out) for name in stored},
        coefficients=_read_coefficients(place("coefficients.csv")),
    )


def _surface(stored: _StoredMetamodel, points: Array, source: Path) -> Surface:
    content = stored.parameters | {"points": points}
    model: Model = (
        read_as(Kriging, content, source) if stored.kind == "kriging" else read_as(Quadratic, content, source)
    )
    return Surface(stored.kind, model, stored.shared_noise, stored.widening)


def _read_coefficients(path: Path) -> list[Coefficient]:
    rows = read_records(path)
    for row in rows:
        for column in ("coefficient", "standard_error"):
            if row.get(column) == "":
                row[column] = "nan"
    return read_as(list[Coefficient], rows, path)
