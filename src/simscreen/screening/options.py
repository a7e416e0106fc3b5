"""The keys of the config's `screening` section."""

from typing import Annotated, Literal

from pydantic import Field

from simscreen.inputs import limits
from simscreen.inputs.sections import ErrorRate, Replications, Section

Method = Literal["msb", "sparse", "sb", "cheng", "mchx", "csb", "csbx", "fractional", "morris"]


class ScreeningConfig(Section):
    """The search for the important factors."""

    method: Method | None = None
    """Default: `msb` when most factors have signs, else `sparse`."""
    alpha: ErrorRate = 0.05
    """Largest chance that an effect of delta0 is called important."""
    power: Annotated[float, Field(gt=0.5, le=0.999999)] = 0.95
    """Smallest chance that an effect of delta1 is found."""
    max_runs: Annotated[int, Field(ge=1)] | None = None
    """Stop at this many runs and leave the open factors undecided."""
    power_scope: Literal["factor", "step"] = "factor"
    """Whether `power` holds for a factor's whole path or, as published, for each split."""
    test: Literal["sequential", "two-stage", "fixed"] = "sequential"
    """The group test of `msb`, `csb` and `csbx`."""
    n0: Replications | None = None
    """First replications of each group, and all of them under `test: fixed`. Default: 5."""
    mirrors: bool | None = None
    """Whether `sb` runs mirror points. Default: true."""
    tau: Annotated[float, Field(gt=0)] | None = None
    """Half-width at which `mchx` stops replicating. Default: delta1 - delta0."""
    sign_pilot: Literal["plackett-burman", "morris"] | None = None
    """Estimate missing signs before a bifurcating method."""
    replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] | None = None
    """Replications of `fractional` or `morris`. Default: as many as the noise requires."""
    box_cox: bool = False
    """Whether `fractional` transforms the responses to even out their variance."""
    trajectories: Annotated[int, Field(ge=2, le=1_000)] = 10
    """Trajectories of `morris`."""
