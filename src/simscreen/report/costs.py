"""What a stage cost."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cost:
    """The fields of a stage's cost.json.

    Attributes
    ----------
    runs, simulator_seconds
        The runs that the stage used, and the simulator's time on them.
    new_runs, wall_seconds
        The runs that were not yet stored when the stage last ran, and the time that it then took.
    failed
        The runs that failed for some response, among those that this stage was the first to use.
    fingerprint, digests
        Hashes of the model, and by stage of all that the stage depends on.
    """

    runs: int
    new_runs: int
    simulator_seconds: float
    wall_seconds: float
    fingerprint: str = ""
    digests: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    failed: int = 0
