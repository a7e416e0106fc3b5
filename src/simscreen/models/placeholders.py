"""Checks that a command receives every factor and gives every response."""

import re
from pathlib import Path

from simscreen.errors import refuse
from simscreen.inputs.text import line_at
from simscreen.models.command import INPUT_FILE, TEMPLATE_FIELD, field_name
from simscreen.models.spec import ModelSpec
from simscreen.wording import did_you_mean, listing


def check_placeholders(spec: ModelSpec, deterministic: bool) -> list[str]:
    known, used, problems = {"seed", *spec.names}, set(), []
    for name, source in spec.templates.items():
        if Path(name).is_absolute() or ".." in Path(name).parts:
            problems.append(f"model.templates: '{name}' must lie inside the run's folder.")
        template = (Path(spec.home) / source).read_bytes()
        for found in TEMPLATE_FIELD.finditer(template):
            if not found[1]:
                used.add(field := field_name(found[2]))
                if field not in known:
                    line = line_at(template, found.start())
                    problems.append(
                        f"{source}, line {line}: ${{{field}}} is not a factor.{did_you_mean(field, known)} "
                        f"To keep it as text, write $${{{field}}}."
                    )
    line_text = " ".join(spec.command)
    used |= set(re.findall(r"\$\{([^}]*)\}", line_text)) | ({"seed"} if "{seed}" in line_text else set())
    reads_json = "{input}" in line_text or INPUT_FILE in line_text
    if not reads_json and (unused := [name for name in spec.names if name not in used]):
        problems.append(
            f"model.command: these factors never reach the simulator: {listing(unused)}. "
            "Pass {input}, or put ${name} in a template."
        )
    if "{output}" not in line_text and (unread := [name for name in spec.responses if name not in spec.patterns]):
        problems.append(f"model.command: has no {{output}}, so a `pattern` is needed for {listing(unread)}.")
    refuse(problems)
    if not (deterministic or reads_json or "seed" in used):
        return ["The command never receives the seed, so its runs cannot be repeated exactly. Pass {seed} to it."]
    return []
