"""The population models of the five papers."""

from collections.abc import Mapping

from aggregate.ode.model import FIXED_RATIO, Model
from aggregate.published.coupled_logistic import COUPLED_LOGISTIC, SIGMOID_LOGISTIC, SIGMOID_LOGISTIC_FIXED
from aggregate.published.fishery_lv import FISHERY_LV, FISHERY_PARASITES
from aggregate.published.food_web import FOOD_WEB, FOOD_WEB_FIXED
from aggregate.published.generations import GENERATIONS
from aggregate.published.lampricide_lv import LAMPRICIDE_LV
from aggregate.published.lotka_volterra import COMPETITION_LV, LOTKA_VOLTERRA
from aggregate.published.mating_lv import MATING_LV, SEXLESS_LV
from aggregate.published.multispecies import MULTISPECIES, MULTISPECIES_FIXED
from aggregate.published.sexed_lv import HAGFISH_LV, SEXED_LV
from aggregate.published.verhulst import LOGISTIC_SEX, VERHULST
from ca.errors import InputError, unknown_name

MODELS: dict[str, Model] = {
    model.name: model
    for models_of_paper in (
        (SEXED_LV, HAGFISH_LV, GENERATIONS),
        (LOTKA_VOLTERRA, COMPETITION_LV, MATING_LV, SEXLESS_LV, MULTISPECIES, MULTISPECIES_FIXED),
        (LAMPRICIDE_LV, FOOD_WEB, FOOD_WEB_FIXED),
        (LOGISTIC_SEX, VERHULST, FISHERY_LV, FISHERY_PARASITES),
        (COUPLED_LOGISTIC, SIGMOID_LOGISTIC, SIGMOID_LOGISTIC_FIXED),
    )
    for model in models_of_paper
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
