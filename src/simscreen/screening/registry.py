"""The screening methods, by name."""

from simscreen.errors import SimscreenError
from simscreen.screening.method import Method
from simscreen.screening.methods import bifurcating, fractional, morris, sparse, total
from simscreen.wording import listing

METHODS: dict[str, type[Method]] = {}


def register(method: type[Method]) -> type[Method]:
    """Make a method and its keys known to the config. Also serves as a class decorator."""
    if method.name in METHODS:
        raise SimscreenError(f"A screening method named `{method.name}` is registered already.")
    for key, field in method.options_type.model_fields.items():
        if field.is_required():
            raise SimscreenError(f"The key `{key}` of the method `{method.name}` needs a default.")
        # All methods share one section of the config, so a key can have only one type and default.
        for other in METHODS.values():
            known = other.options_type.model_fields.get(key, field)
            if (known.annotation, known.metadata, known.default) != (field.annotation, field.metadata, field.default):
                raise SimscreenError(f"`{method.name}` and `{other.name}` define the key `{key}` differently.")
    METHODS[method.name] = method
    return method


def method_named(name: str) -> type[Method]:
    if name not in METHODS:
        raise SimscreenError(f"The screening method `{name}` is unknown here. The methods are {listing(METHODS, 20)}.")
    return METHODS[name]


register(bifurcating.MultiresponseBifurcation)
register(sparse.Sparse)
register(bifurcating.SequentialBifurcation)
register(bifurcating.Cheng)
register(bifurcating.ModifiedCheng)
register(bifurcating.ControlledBifurcation)
register(bifurcating.ControlledBifurcationWithMirrors)
register(fractional.Fractional)
register(morris.Morris)
register(total.Total)
