"""A scenario's equations as a model, for `solve`, `equilibria` and the studies."""

from aggregate.ode.model import Model
from ca.user_rules.rule import check_code
from lamprey.scenarios.scenario import Scenario


def equations_of(scenario: Scenario) -> Model:
    from aggregate.mean_field.model import model_of  # only equations wait for SciPy

    scenario.check_usual_agents("the mean field")
    check_code(scenario)
    return model_of(scenario, scenario.name)
