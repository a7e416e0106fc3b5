"""The description of a model that is sent to a worker."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class ModelSpec:
    """All that a worker needs. Paths are relative to `home`; `patterns` maps a response to (regex, file)."""

    home: str
    names: list[str]
    responses: list[str]
    python: str | None = None
    vectorized: bool = False
    command: list[str] = field(default_factory=list)
    templates: dict[str, str] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    patterns: dict[str, tuple[str, str | None]] = field(default_factory=dict)
    pickled: bytes | None = field(default=None, repr=False)  # a function that was given in Python
