"""`simscreen check`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simscreen.config.definition import Definition
from simscreen.designs.composite import central_composite
from simscreen.screening.bifurcation.levels import sort_into_input_groups
from simscreen.screening.method import Method, Scenario
from simscreen.screening.suitability import FAILED_RUNS, choose_method, feature_of_runs
from simscreen.study.session import tolerates_failures
from simscreen.study.study import Study
from simscreen.validation.designs import Sizes
from simscreen.validation.normality import level_zero, not_repeated, planned_replications
from simscreen.wording import counted, duration, listing, short

_ROWS_SHOWN, _GROUPS_SHOWN = 200, 12
_VALUES_SHOWN = 60  # characters
_OPTIONAL_COLUMNS = ("values", "nominal", "distribution", "group", "format")


def check(config: Path) -> None:
    runner = Study.from_config(config)
    study = runner.definition
    method = _method(study, FAILED_RUNS if tolerates_failures(study) else None)
    notes = [*study.notes, *study.model_files.notes]
    _show_factors(study)
    _show_input_groups(study)
    print(f"\nMethod: {method.name}")
    for name, response in study.config.responses.items():
        keys = ("delta0", "delta1", "share0", "share1")
        given = [f"{key} = {value}" for key in keys if (value := getattr(response, key)) is not None]
        default = (
            "shares of 1% and 5% of its variance"
            if method.measures_variance or study.edition.shares_by_default
            else "a pilot will propose thresholds"
        )
        print(f"  {name}: {listing(given) or default}")
    seconds, feature = (None, None) if study.config.model.manual else _trial(runner, notes)
    if feature and (able := _method(study, feature)).name != method.name:
        print(f"\nMethod: {able.name} instead, since {method.name} cannot take {feature}")
        method = able
    print("\nA rough estimate of the whole study:")
    for important, noisy in ((3, False), (10, True)):
        important = min(important, len(study.factors))
        screening, rest = _screening_runs(study, method, important, noisy), _other_runs(study, important)
        case = counted(important, "important factor") + (
            "" if study.deterministic else f" and {'more' if noisy else 'little'} noise"
        )
        time = "" if seconds is None else f", or {duration(seconds * (screening + rest))} of simulator time"
        print(f"  with {case}: {screening + rest:,} runs ({screening:,} for screening){time}")
    for note in notes:
        print(f"\nNote: {note}", end="")
    print("\nThe study can run; mind the notes." if notes else "\nThe study can run.")


def _method(study: Definition, feature: str | None) -> Method:
    return choose_method(study.config.screening, study.factors, study.deterministic, study.edition, feature)


def _print_table(rows: Sequence[Sequence[object]]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(str(cell).ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _show_factors(study: Definition) -> None:
    factors = study.factors
    count = len(factors)
    records = factors.take(range(min(count, _ROWS_SHOWN))).to_records(study.responses)
    for record in records:
        if "values" in record:
            record["values"] = short("|".join(map(str, record["values"])), _VALUES_SHOWN)
            if not record["ordered"]:
                record["low"] = record["high"] = ""
        if "distribution" in record:
            record["distribution"] = record["distribution"]["text"]
    in_use = [key for key in _OPTIONAL_COLUMNS if any(key in record for record in records)]
    columns = ["name", "low", "high", "type", "scale", "unit", *in_use]
    print(f"{counted(count, 'factor')} in {study.config.factors}, as understood:")
    rows = [
        [*(record.get(key, "") for key in columns), *("?+-"[sign] for sign in record["signs"].values())]
        for record in records
    ]
    _print_table([[*columns, *(f"sign_{name}" for name in study.responses)], *rows])
    if count > len(records):
        print(f"  and {count - len(records):,} more")
    for members in factors.mixtures:
        total = factors.shares[int(members[0])].total
        print(f"  Shares that add up to {total:g}: {listing(factors.names[i] for i in members)}")
    if factors.constants:
        settings = listing((f"{name} = {value}" for name, value in factors.constants.items()), _ROWS_SHOWN)
        print(f"\n{counted(len(factors.constants), 'constant')}, passed to the model in every run: {settings}")


def _show_input_groups(study: Definition) -> None:
    factors = study.factors
    signed = np.flatnonzero(factors.signs.all(axis=1))
    if not signed.size:
        return
    order, bounds = sort_into_input_groups(factors.signs[signed], factors.priority[signed])
    groups = np.split(signed[order], bounds[1:-1])
    print(f"\nInput groups (factors whose signs follow one pattern, which bifurcation tests together): {len(groups)}")
    for number, members in enumerate(groups[:_GROUPS_SHOWN], 1):
        print(f"  {number}. {counted(len(members), 'factor')}: {listing(factors.names[i] for i in members)}")
    if unsigned := len(factors) - len(signed):
        print(f"  without known signs: {counted(unsigned, 'factor')}")


def _trial(runner: Study, notes: list[str]) -> tuple[float, str | None]:
    """These are the study's own first runs, and are stored for it. Returns the seconds per run, and any feature."""
    print("\nTrial runs, at one point with two seeds:", flush=True)
    study = runner.definition
    with runner.session("normality") as session:
        (outputs,) = session.simulator.run(level_zero(study.factors, 2))
    seconds = session.simulator.seconds / 2
    _print_table(
        [[name, *(f"{value:.8g}" for value in values)] for name, values in zip(study.responses, outputs.T, strict=True)]
    )
    print(f"  {duration(seconds)} a run")
    if np.isnan(outputs).any():
        notes.append("A trial run failed, and `on_failure: continue` let it pass. Make sure that the model works.")
    elif study.deterministic:
        notes += not_repeated(study.responses, outputs)
    elif (outputs[0] == outputs[1]).all():
        notes.append(
            "Both seeds gave the same result. If the model has no noise, `deterministic: true` saves most runs."
        )
    return seconds, feature_of_runs(session.simulator, study.responses)


def _screening_runs(study: Definition, method: Method, important: int, noisy: bool) -> int:
    runs = round(method.estimated_runs(Scenario(study.factors, important, study.deterministic, noisy)))
    return min(runs, method.options.max_runs or runs)


def _other_runs(study: Definition, important: int) -> int:
    config = study.config
    sizes = Sizes(config.validation, study.edition, study.deterministic)
    points = len(central_composite(np.zeros(important, dtype=bool)))
    checks = sizes.lhs_points + 2 * len(study.responses) + 1
    audit = 100 * config.validation.audit
    normality = 2 if study.deterministic else planned_replications(config.normality, study.edition.designs == "lean")
    return normality + points * sizes.ccd_replications(points) + checks * sizes.replications + audit
