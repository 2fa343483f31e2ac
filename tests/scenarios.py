"""Random scenarios for property-based tests."""

import warnings

from hypothesis import strategies as st

import lamprey

# Hypothesis favours the first choices, so those are the ones that keep a world busy.
chances = st.sampled_from([0.4, 0.7, 0.25, 0.55, 0.1, 1.0, 0.003, 0.0])
losses = st.sampled_from([0.03, 0.01, 0.06, 0.02, 0.1, 0.0, 0.04, 0.2, 1.0])
STARTS = [(0, 0, 0), (1, 0, 0), (0, 0.5, 0.5), (0.8, 0.1, 0.1), *[(0.3, 0.15, 0.15), (0.1, 0.2, 0.3)] * 3]


def table(**keys):
    return st.fixed_dictionaries(keys)


def rows_of(elements, height, width):
    return st.lists(st.lists(elements, min_size=width, max_size=width), min_size=height, max_size=height)


OPTIONAL_RULES = {
    "plankton": table(richness=chances, regrow=chances, prey_grazing=st.floats(0, 0.5)),
    "larvae": table(
        start=chances,
        start_age=st.integers(0, 12),
        death=losses,
        drift=st.integers(0, 4),
        settle=chances,
        growth=st.floats(0.05, 0.5),
        reference_growth=st.floats(0.05, 0.5),
        crowding=chances,
        sex_age=st.integers(1, 4),
    ),
    "adults": table(
        maturity=st.sampled_from([2, 1, 4, 0]),
        swim=chances,
        male_appetite=chances,
        host_survival=chances,
        hunger=chances,
        starve=losses,
        mate_range=st.integers(1, 4),
        die_after_spawning=st.sampled_from([True, False]),
    ),
    "parasites": table(start=chances, spread=chances, harm=losses, death=losses),
    "competitor": table(attack=chances, breed=chances, death=losses, hunger=chances, starve=losses, swim=chances),
    "genes": table(),
}


@st.composite
def scenarios(draw, life_cycle, most_species=0):
    height, width, steps = draw(st.integers(3, 11)), draw(st.integers(3, 19)), draw(st.integers(4, 14))
    settings = draw(
        table(
            seed=st.integers(0, 2**63 - 1),
            substeps=st.sampled_from([1, 1, 2, 3]),
            grid=table(boundary=st.sampled_from(["torus", "closed"]), mixing=st.booleans()),
            prey=table(breed=chances, death=losses, crowding=chances if life_cycle else st.just(0)),
            lamprey=table(attack=chances, spawn=chances, death=losses),
            sex=table(
                curve=st.sampled_from(["logistic", "linear", "logarithmic", "fixed"]),
                food=st.sampled_from(["global", "local"]),
            ),
        )
    )
    settings["start"] = dict(zip(("prey", "males", "females"), draw(st.sampled_from(STARTS[::-1])), strict=True))
    settings |= {"steps": steps, "grid.height": height, "grid.width": width}
    if life_cycle:
        settings |= {
            name: draw(keys) for name, keys in OPTIONAL_RULES.items() if draw(st.sampled_from([True, True, False]))
        }
        settings |= draw(_webs(most_species))
        settings |= draw(_habitat_and_control(settings, height, width, steps))
    with warnings.catch_warnings(action="ignore", category=lamprey.InputWarning):  # some keys are idle
        return lamprey.load("classic", settings)


@st.composite
def _webs(draw, most):
    names = [f"fish{number}" for number in range(draw(st.integers(min(most, 1), most)))]
    swimmers, species = st.sampled_from([*names, "lamprey", "prey", "competitor"]), {}
    foods = swimmers | st.just("larva")
    for name in names:
        species[name] = draw(
            table(
                start=st.just(0.6 / len(names)),
                eats=st.lists(foods, max_size=4) | st.dictionaries(foods, chances, max_size=4),
                helps=st.lists(swimmers, max_size=2),
                host=st.booleans(),
                eaten_by_lampreys=st.booleans(),
                **dict.fromkeys(("attack", "breed", "hunger", "swim", "male_share", "crowding", "help"), chances),
                **dict.fromkeys(("death", "starve"), losses),
            )
        )
    return {"species": species} if species else {}


@st.composite
def _habitat_and_control(draw, settings, height, width, steps):
    more, methods = {}, ["trapping", "fishing", "sterile_males"]
    if "larvae" in settings:
        methods.append("lampricide")
        more["metamorphosis"] = {"length": 40, "steepness": draw(st.sampled_from([0.3, 0.05, 3]))}
        if draw(st.booleans()):
            more |= {"sex.food": "growth", "sex.midpoint": 0.6, "sex.steepness": 3}
    if draw(st.booleans()):
        rows = ["".join(row) for row in draw(rows_of(st.sampled_from("~..#~"), height, width))]
        more |= {"habitat.map": ["~" + rows[0][1:], *rows[1:]], "habitat.larvae_in_lake": draw(st.booleans())}
    if "plankton" in settings and draw(st.booleans()):
        more["habitat.richness_map"] = draw(rows_of(st.sampled_from([1, 0.3, 0]), height, width))
    for number, method in enumerate(draw(st.lists(st.sampled_from(methods), max_size=3))):
        when = table(strength=chances, first=st.integers(1, steps), every=st.integers(2, 5), duration=st.integers(1, 2))
        region = draw(st.sampled_from([{}, {"rows": [1, height - 1], "columns": [0, width - 2]}]))
        more[f"control.p{number}"] = draw(when) | region | {"method": method}
    return more
