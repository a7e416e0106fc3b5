"""Which method a study gets, and whether the one asked for suits it."""

from simscreen.errors import SimscreenError
from simscreen.inputs import limits
from simscreen.inputs.editions import LATEST, Edition
from simscreen.inputs.factors import Factors
from simscreen.screening.options import ScreeningConfig

BIFURCATING = ("sb", "cheng", "mchx", "csb", "csbx", "msb")


def uses_mirrors(options: ScreeningConfig) -> bool:
    return options.mirrors is not False if options.method in ("sb", "msb") else options.method in ("mchx", "csbx")


def mostly_signed(factors: Factors) -> bool:
    """Bifurcation tests each factor of unknown sign alone, which pays only if they are few."""
    unsigned = len(factors.unsigned)
    return unsigned < len(factors) and unsigned <= max(10, len(factors) / 4)


def choose_method(options: ScreeningConfig, factors: Factors, deterministic: bool, edition: Edition = LATEST) -> str:
    """The method to use. Raises if the one asked for does not suit the study."""
    method = options.method or ("msb" if options.sign_pilot or mostly_signed(factors) else edition.method_without_signs)
    if method == "sb" and not deterministic:
        raise SimscreenError(
            "screening.method: `sb` has no allowance for noise. Use `msb` (with signs) or `sparse` for a "
            "stochastic model, or declare the model `deterministic: true` if it is."
        )
    if method in BIFURCATING and not factors.signs.any() and not options.sign_pilot:
        raise SimscreenError(
            f"screening.method: `{method}` needs the factors' signs, and the table has none. Use `sparse`, which "
            "needs no signs; or add a `sign` column; or set `sign_pilot: plackett-burman`."
        )
    if method == "fractional" and options.box_cox and (deterministic or options.replications == 1):
        raise SimscreenError("screening.box_cox: evens out noise, so it needs a stochastic model and replications.")
    sizes = {"fractional": limits.FRACTIONAL_FACTORS, "morris": limits.MORRIS_FACTORS, "sparse": limits.FACTORS_IN_FILE}
    pilot = {"morris": "morris", "plackett-burman": "fractional"}.get(options.sign_pilot or "")
    unsigned = len(factors.unsigned) if method in BIFURCATING else 0
    for key, name, count in (("method", method, len(factors)), ("sign_pilot", pilot, unsigned)):
        if name in sizes and count > sizes[name]:
            raise SimscreenError(
                f"screening.{key}: is limited to {sizes[name]:,} factors, and this study has {count:,}. "
                f"Use {'`msb` with signs' if name == 'sparse' else '`method: sparse`'}."
            )
    return method
