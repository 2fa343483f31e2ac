"""The population models of the five papers."""

from aggregate.ode.model import Model
from aggregate.published import lotka_volterra
from ca.errors import InputError, unknown_name

MODELS: dict[str, Model] = {
    model.name: model for model in (lotka_volterra.LOTKA_VOLTERRA, lotka_volterra.COMPETITION_LV)
}


def find_model(name: str) -> Model:
    if not isinstance(name, str) or name not in MODELS:
        raise InputError(unknown_name("model", str(name), MODELS))
    return MODELS[name]
