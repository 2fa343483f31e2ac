"""The formulas that a report shows are evaluated here, and must give what the terms compute."""

import ast
from collections import defaultdict
from functools import reduce

import numpy as np
import pytest

import lamprey
from aggregate.mean_field.formulas import definitions_of, formulas_of
from aggregate.mean_field.state import Community, RateOfChange
from aggregate.mean_field.surroundings import prey_around_newborn
from aggregate.mean_field.system import MeanField
from ca.curves import length_after, relative_growth
from lamprey.report.typesetting import typeset

WEB = {
    "species.otter.eats": {"lamprey": 0.5, "prey": 1, "perch": 0.3, "otter": 0.1},
    "species.otter.host": True,
    "species.perch.eaten_by_lampreys": True,
    "species.perch.host": True,
    "species.wrasse.helps": ["lamprey", "prey", "otter"],
}
METHODS = {"lampricide": "poisoning", "trapping": "trapping", "fishing": "fishing", "sterile_males": "releasing"}
CONTROL = {f"control.{method}.method": method for method in METHODS}
SCENARIOS = [
    ("classic", {}),
    ("classic", {"sex.curve": "logarithmic", "sex.food": "local", "prey.crowding": 0.5}),
    ("classic", {"sex.curve": "linear", "adults.on": True, "adults.mate_range": 2, "plankton.on": True}),
    ("classic", {"sex.curve": "fixed", "parasites.on": True, "control.nets.method": "trapping"} | WEB),
    ("ecosystem", {}),
    ("great-lakes", {"sex.food": "global", "parasites.reservoir": 0.01, "larvae.resistance": 0.2} | CONTROL),
    ("ecosystem", WEB | {"species.heron.eats": ["larva"], "adults.other_fish": 0.4}),
]
AXES = {
    **{"male": (0, 0), "female": (0, 1), "sterile": (0, 2), "fed": (1, 0), "hungry": (1, -1)},
    **{"clean": (2, 0), "infected": (2, 1), "ripe": (4, -1), "unripe": (4, slice(-1))},
}


class Symbols:
    """Gives an expression's value in one state, from the definitions that the report shows."""

    def __init__(self, field, now):
        scenario, setting, stages = field.parameters, field.setting, field.setting.stages
        self.scenario, self.now = scenario, now
        self.defined = {symbol.partition("(")[0]: text for symbol, text, _ in definitions_of(scenario) if text}
        self.classes = {"adults": now.adults} | {each.population: now[each.header] for each in scenario.web.values()}
        self.known = {name: size / field.water_cells for name, size in field.stocks(now.vector).items()}
        self.known |= {"adults": now.adults.sum(), "plankton": field.stocks(now.vector).get("plankton")}
        self.known |= {
            METHODS[plan.method]: effort for plan, effort in zip(scenario.campaigns.values(), now.efforts, strict=True)
        }
        self.known |= {"exp": np.exp, "log": np.log, "min": np.minimum, "total": np.sum, "around": np.arange(9) / 8}
        chances = prey_around_newborn(8, now.prey_share, now.adults[0].sum(), now.vacant)
        self.known["mean"] = lambda values: (values * np.ones(9)) @ chances
        if scenario.larvae.on:
            summed = now.growth[0, stages.unsexed.classes - 1] * stages.vigour_within
            self.known |= {
                "length": now.lengths("sexed"),
                "vigour": stages.vigour,
                "due": stages.unsexed.leaving(now.unsexed)[0, 0, :, -1],
                "grown": relative_growth(setting.rates.larvae, length_after(setting.rates.larvae, summed)),
                "mean": lambda values: values.mean(axis=-1),
            }

    def __call__(self, expression, z=None):
        symbols = self

        class Filled(ast.NodeTransformer):
            def visit_Attribute(self, node):
                return self.given(symbols.key(ast.unparse(node)))

            def visit_Subscript(self, node):
                return self.given(symbols.share(node.value.id, ast.unparse(node.slice).strip("()").split(", ")))

            def visit_Name(self, node):
                return self.given(z if node.id == "z" else symbols.named(node.id))

            def given(self, value):
                values[name := f"value{len(values)}"] = value
                return ast.Name(name, ast.Load())

        values = {}
        return eval(ast.unparse(Filled().visit(ast.parse(expression))), values)

    def key(self, dotted):
        return reduce(
            lambda part, name: part[name] if isinstance(part, dict) else getattr(part, name),
            dotted.split("."),
            self.scenario,
        )

    def named(self, name):
        if name in ("near", "pair", "curve", "plenty"):
            return lambda z: self(self.defined[name], z)
        return self.known[name] if name in self.known else self(self.defined[name])

    def share(self, animals, which):
        if animals == "larvae":
            every = self.now.sexed.sum(axis=(0, 1, 3)) + self.now.unsexed.sum(axis=(0, 1, 3))
            return {"male": self.now.sexed[0], "female": self.now.sexed[1], "sexed": self.now.sexed, "all": every}[
                which[0]
            ]
        where = [slice(None)] * 5
        for axis, place in map(AXES.get, which):
            where[axis] = place
        return self.classes[animals][tuple(where)].sum()


def some_state(field):
    """Fill every class, but give sterile males no parasites, and all cells the same plankton."""
    dice = np.random.default_rng(1)
    now = Community(field.setting, np.zeros(field.setting.size))
    for part in (now[name] for name in field.setting.animals):
        part[:] = dice.uniform(0, 0.25 / max(part.size, 1), part.shape)
    now.adults[2:, :, 1:] = 0
    now.growth[:], now.plankton[:] = field.start[field.setting.parts["growth"][0]], 0.7
    return Community(field.setting, now.vector, dice.uniform(0.01, 0.1, len(field.parameters.campaigns)))


@pytest.mark.filterwarnings("ignore::lamprey.InputWarning")
@pytest.mark.parametrize(("preset", "values"), SCENARIOS)
def test_each_term_changes_each_population_as_its_formulas_say(preset, values):
    field = MeanField(lamprey.load(preset, values))
    now, formulas = some_state(field), formulas_of(field.parameters)
    symbols = Symbols(field, now)
    for name, term in field.terms.items():
        term(field.setting, now, change := RateOfChange(field.setting))
        stocks = field.stocks(change.vector)
        computed = {stock: rate / (1 if stock == "plankton" else field.water_cells) for stock, rate in stocks.items()}
        written = defaultdict(float, dict.fromkeys(computed, 0.0))
        for formula in formulas:
            if formula.term == name:
                written[formula.subject] += symbols(formula.expression)
        assert written == pytest.approx(
            {subject: (change.flows | computed)[subject] for subject in written}, abs=1e-12
        ), name
        assert name == "lampreys_ripen" or any(formula.term == name for formula in formulas)
    assert sum(map(len, typeset(field.parameters).values())) > len(formulas)


def test_brackets_signs_and_powers_are_typeset():
    (near,) = (line for line in typeset(lamprey.load("classic"))["Symbols"] if "near" in line.left)
    minus = "<mo>\N{MINUS SIGN}</mo>"
    inner = f"<mrow><mo>(</mo><mn>1</mn>{minus}<mi class='symbol'>z</mi><mo>)</mo></mrow>"
    assert (
        near.right.replace(" stretchy='false'", "") == f"<mn>1</mn>{minus}<msup>{inner}<mrow><mn>8</mn></mrow></msup>"
    )


def test_the_report_of_a_solution_shows_the_terms_beside_their_rules():
    page = lamprey.run(lamprey.load("classic", {"steps": 5})).with_equations().report(pictures=False).html()
    assert "<mtext class='key'>prey.breed</mtext>" in page
    assert "Prey breed into a vacant cell beside them." in page
