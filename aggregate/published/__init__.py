"""The population models of the five papers."""

from collections.abc import Mapping

from aggregate.ode.model import FIXED_RATIO, Model
from aggregate.published import adaptive, lampricide, ma, magic, ying
from ca.errors import InputError, unknown_name

MODELS: dict[str, Model] = {
    model.name: model for paper in (magic, adaptive, lampricide, ying, ma) for model in paper.MODELS
}


def find_model(name: str) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(unknown_name("model", str(name), MODELS))
    return MODELS[name]


def control_of(model: Model, values: Mapping[str, object] | None = None) -> tuple[Model, dict[str, float]]:
    """Return the model's fixed-ratio control, and the values that make it the same in all else."""
    if not model.control:
        adaptive = ", ".join(name for name, other in MODELS.items() if other.control)
        raise InputError(f"{model.name} has no adaptive sex ratio, and so no control. These have one: {adaptive}.")
    control, given = MODELS[model.control], model.complete(values)
    given["start.lampreys"] = given["start.males"] + given["start.females"]
    shared = (name for name, quantity in control.quantities.items() if quantity.source != FIXED_RATIO)
    return control, {name: given[name] for name in shared}
