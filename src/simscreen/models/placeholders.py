"""Checks that a command receives every factor and gives every response."""

import re
from dataclasses import dataclass
from pathlib import Path

from simscreen.errors import refuse
from simscreen.inputs.text import line_at
from simscreen.models.command import INPUT_FILE, TEMPLATE_FIELD, field_name, stays_inside
from simscreen.models.spec import ModelSpec
from simscreen.wording import did_you_mean, listing

_COMMAND_FIELD = re.compile(r"\$\{([^}]*)\}")  # the name in `${name}`


@dataclass(frozen=True)
class _TemplateScan:
    """The names that the templates ask for, and what is wrong with them."""

    fields: set[str]
    problems: list[str]


def check_placeholders(spec: ModelSpec, deterministic: bool) -> list[str]:
    """Refuses a command that cannot work, and returns notes on one that is doubtful."""
    templates = _scan_templates(spec)
    problems = list(templates.problems)
    command_text = " ".join(spec.command)

    passed = templates.fields | set(_COMMAND_FIELD.findall(command_text))
    if "{seed}" in command_text:
        passed.add("seed")
    if "{input}" in command_text or INPUT_FILE in command_text:
        passed.update(["seed", *spec.names])  # the input file holds them all

    if unused := [name for name in spec.names if name not in passed]:
        problems.append(
            f"model.command: these factors never reach the simulator: {listing(unused)}. "
            "Pass {input}, or put ${name} in a template."
        )
    without_pattern = [name for name in spec.responses if name not in spec.patterns]
    if without_pattern and "{output}" not in command_text:
        problems.append(f"model.command: has no {{output}}, so a `pattern` is needed for {listing(without_pattern)}.")
    refuse(problems)

    if not deterministic and "seed" not in passed:
        return ["The command never receives the seed, so its runs cannot be repeated exactly. Pass {seed} to it."]
    return []


def _scan_templates(spec: ModelSpec) -> _TemplateScan:
    known = {"seed", *spec.names}
    fields = set()
    problems = []
    for name, source in spec.templates.items():
        if not stays_inside(name):
            problems.append(f"model.templates: '{name}' must lie inside the run's folder.")
        template = (Path(spec.home) / source).read_bytes()
        for found in TEMPLATE_FIELD.finditer(template):
            if found["escape"]:
                continue
            field = field_name(found["name"])
            fields.add(field)
            if field not in known:
                line = line_at(template, found.start())
                placeholder = "${" + field + "}"
                problems.append(
                    f"{source}, line {line}: {placeholder} is not a factor.{did_you_mean(field, known)} "
                    f"To keep it as text, write ${placeholder}."
                )
    return _TemplateScan(fields, problems)
