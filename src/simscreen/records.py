"""Reading dataclasses back from the JSON that `artifacts.plain` made of them."""

import math
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationError

from simscreen.errors import SimscreenError

Result = TypeVar("Result")


def _as_array(values: Any) -> np.ndarray:
    try:
        return np.array(values, dtype=float)
    except TypeError as error:
        raise ValueError(str(error)) from None


# In both, a file's null stands for NaN.
Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
Array = Annotated[np.ndarray, PlainValidator(_as_array)]


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def read_as(kind: type[Result], content: object, source: Path) -> Result:
    """The parsed content of the file `source`, as a dataclass. Fields that it does not know are ignored."""
    try:
        result: Result = _adapter(kind).validate_python(content)  # type: ignore[arg-type]
    except ValidationError as error:
        problem = error.errors()[0]
        field = ".".join(map(str, problem["loc"]))
        raise SimscreenError(f"{source}: is damaged at '{field}': {problem['msg']}.") from None
    return result
