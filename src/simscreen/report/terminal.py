"""The answer in a few lines."""

from pathlib import Path
from typing import Any

from simscreen.artifacts import read_json
from simscreen.wording import counted, listing

_STAGES = ("normality", "screening", "validation", "postscreen")


def config_change_text(change: dict[str, dict[str, Any]]) -> str:
    return "\n".join(
        line for section, keys in change.items() for line in (f"{section}:", *(f"  {k}: {v}" for k, v in keys.items()))
    )


def answer_so_far(results: Path, last_stage: str) -> list[str]:
    stages = _STAGES[: _STAGES.index(last_stage) + 1]
    summaries = {stage: read_json(results / stage / "summary.json") for stage in stages}
    costs = [read_json(results / stage / "cost.json") for stage in stages]
    warnings = dict.fromkeys(text for own in (*summaries.values(), *costs) for text in own.get("warnings", []))
    lines = [f"Warning: {text}" for text in warnings]
    if screening := summaries.get("screening"):
        lines.append(
            f"Important: {len(screening['important']):,} of {counted(screening['factors'], 'factor')} "
            f"({screening['method']}, {counted(screening['runs'], 'run')})"
            + (f": {listing(screening['important'], 20)}" if screening["important"] else "")
        )
    else:
        lines.append(f"Normality: see {results / 'normality' / 'summary.json'}")
    if validation := summaries.get("validation"):
        lines += [f"Verdict: {validation['verdict']}", *(f"  - {reason['text']}" for reason in validation["reasons"])]
        if validation["config_change"]:
            lines += ["To screen again, set in the config:", config_change_text(validation["config_change"])]
    optimum = summaries.get("postscreen", {}).get("optimum")
    if optimum and optimum["confirmation"]:
        value = optimum["confirmation"]["responses"][optimum["response"]]["mean"]
        lines.append(f"Best {optimum['response']} found: {value:.5g}, simulated at the settings in the report")
    return lines
