"""Which method a study gets."""

from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.factors import Factors
from simscreen.screening.method import Method
from simscreen.screening.methods.bifurcating import MultiresponseBifurcation
from simscreen.screening.options import ScreeningConfig


def choose_method(options: ScreeningConfig, factors: Factors, deterministic: bool, edition: Edition = LATEST) -> Method:
    """The method that the config names, or else the default. Raises if it does not suit the study."""
    method = options.create(options.method or _default_name(options, factors, edition))
    method.check(factors, deterministic)
    return method


def _default_name(options: ScreeningConfig, factors: Factors, edition: Edition) -> str:
    bifurcation = options.create(MultiresponseBifurcation.name)
    assert isinstance(bifurcation, MultiresponseBifurcation)
    return bifurcation.name if bifurcation.will_know_signs(factors) else edition.method_without_signs
