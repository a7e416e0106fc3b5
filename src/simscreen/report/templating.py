"""The HTML templates, with the filters that they use. All text is escaped."""

import base64
import math
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from simscreen.wording import counted, duration, listing, short


def number(value: str | float | None, digits: int = 3) -> str:
    """A real number to `digits` significant digits, or whole if it is larger; a dash if it is unknown."""
    if isinstance(value, str | bool | int):
        return str(value)
    if value is None or not math.isfinite(value):
        return "–"
    is_shown_whole = 10**digits <= abs(value) + 0.5 < 1e9
    text = f"{value:,.0f}" if is_shown_whole else f"{value + 0.0:.{digits}g}"  # adding zero turns -0.0 into 0.0
    return text.replace("-", "−")


def _base64(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("simscreen.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "base64": _base64,
        "counted": counted,
        "duration": duration,
        "listing": listing,
        "number": number,
        "short": short,
    }
    return environment.get_template(name)
