"""The checks that span sections, and the sizes that a lake works out for itself."""

from collections.abc import Iterator

from ca.errors import unknown_name
from ca.parameters import limits
from ca.parameters._fields import ParameterFields
from ca.parameters.control import MOST_PROGRAMMES, payer_of
from ca.parameters.declaring import Declaration, Section, declared
from ca.parameters.habitat import LAKE
from ca.parameters.individual import LOCI, MORTALS, MOST_DEATH_RULES, MOST_TRAITS, OWNERS
from ca.parameters.outline import USUAL_CELLS, block_sizes, grid_for, outline_of, scale_for

SET_ONCE = ("start.", "habitat.", "streams.", "today.", "target.", "observation.", "traits.", "change.")
"""What is read only when a run starts or ends, and so cannot change over time."""


def sized_lake(lake: ParameterFields) -> dict[str, Section]:
    """Return the grid and the streams, with whichever of the grid's size and the scale was left unsaid."""
    grid, streams, drawn = lake.grid, lake.streams, lake.habitat.map
    if drawn and not any(LAKE in row for row in drawn):
        raise ValueError("habitat.map has no lake cell, and a lake's prey need some")
    outline, said = outline_of(streams.shore, drawn), grid.model_fields_set & {"width", "height"}
    if not outline.shape.area:
        raise ValueError("streams.shore encloses no water")
    width, height = grid.width, grid.height
    if len(said) == 1:
        aspect = outline.size[0] / outline.size[1]
        width, height = (width, round(width / aspect)) if "width" in said else (round(height * aspect), height)
        width, height = max(width, 3), max(height, 3)
    scale = streams.scale or scale_for(streams, width * height if said else USUAL_CELLS)
    if not said:
        width, height = grid_for(outline, streams, scale)
    if (needed := sum(block_sizes(streams, scale))) > width * height:
        raise ValueError(
            f"at streams.scale = {scale:,} the streams need {needed:,} cells, but the grid has {width * height:,}. "
            "Leave out the scale or the grid's size, and it follows from the other"
        )
    return {
        "grid": grid.model_copy(update={"width": width, "height": height}),
        "streams": streams.model_copy(update={"scale": scale}),
    }


def check(parameters: ParameterFields) -> None:
    checks = _limits, _life_cycle, _lake, _traits, _rules, _changes
    for problem in (problem for problems in checks for problem in problems(parameters)):
        raise ValueError(problem.removesuffix("."))


def changing_keys(parameters: ParameterFields) -> dict[str, Declaration]:
    """Return the keys whose value can change over time."""
    tables = {name: section for name, section in parameters if isinstance(section, Section)}
    tables |= {f"control.{name}": programme for name, programme in parameters.control.items()}
    keys = {
        f"{header}.{name}": note
        for header, section in tables.items()
        for name, _, note in declared(type(section))
        if isinstance(getattr(section, name), float) and name != "start"
    }
    return {key: note for key, note in keys.items() if not key.startswith(SET_ONCE)} | settings_of(parameters)


def settings_of(parameters: ParameterFields) -> dict[str, Declaration]:
    """Return the keys of the users' rules, which may be any number."""
    return {
        f"{name}.{setting}": Declaration(f"a setting of the rule {name}", "", "setting", low, None)
        for name, rule in parameters.rules.items()
        for setting, value in rule.settings.items()
        for low in [None if isinstance(value, bool) else -float("inf")]
    }


def _limits(parameters: ParameterFields) -> Iterator[str]:
    for what, size, most in (
        ("grid.width", parameters.grid.width, limits.MOST_SIDE),
        ("grid.height", parameters.grid.height, limits.MOST_SIDE),
        ("grid.width x grid.height", parameters.cells, limits.MOST_CELLS),
        ("steps", parameters.steps, limits.MOST_STEPS),
        ("steps x substeps", parameters.steps * parameters.substeps, limits.MOST_TICKS),
        ("the number of control programmes", len(parameters.control), MOST_PROGRAMMES),
    ):
        if size > most:
            advice = ". A larger streams.scale gives a smaller grid" * (parameters.is_lake and "grid" in what)
            yield (
                f"{what} is {size:,}, past the limit of {most:,}. "
                f"This run would need {limits.in_words(parameters.memory_needed)} of memory{advice}"
            )


def _life_cycle(parameters: ParameterFields) -> Iterator[str]:
    grid, drawn = parameters.grid, parameters.habitat.map
    resized = parameters.is_lake and drawn  # a lake's map is drawn at whatever size its grid has
    parameters.habitat.check_size(*((len(drawn), len(drawn[0])) if resized else (grid.height, grid.width)))
    for name, programme in parameters.campaigns.items():
        programme.check_within(f"control.{name}", parameters.steps, grid.height, grid.width)
    if parameters.sex.food == "growth" and not parameters.larvae.on:
        yield 'sex.food is "growth", which needs larvae: set larvae.on = true, or another sex.food'
    if parameters.uses("lampricide") and not parameters.larvae.on and not parameters.is_lake:
        yield "lampricide kills larvae, but there are none: set larvae.on = true"
    if parameters.habitat.richness_map and not parameters.plankton.on:
        yield "habitat.richness_map acts through plankton: set plankton.on = true"


def _lake(lake: ParameterFields) -> Iterator[str]:
    if not lake.is_lake:
        if lake.today.on:
            yield '[today] starts a lake from its table of streams: set base = "lake"'
        return
    for key in ("plankton.on", "larvae.on", "adults.on", "adults.die_after_spawning"):
        if not lake.value(key):
            yield f'a lake needs {key} = true. To start from the preset: base = "lake"'
    if lake.grid.boundary != "closed":
        yield 'a lake has a shore, so it needs grid.boundary = "closed"'
    if lake.sex.food == "local":
        yield 'sex.food is "local", but the larvae of a lake are far from its prey. Allowed: growth, global'
    if lake.habitat.richness_map:
        yield "habitat.richness_map is not for a lake: give streams.table a column of richness"
    if lake.habitat.map and lake.streams.shore:
        yield "streams.shore and habitat.map both give the lake's outline: leave one out"
    for name, programme in lake.stream_programmes.items():
        programme.check_within(f"control.{name}", lake.years, [stream.name for stream in lake.streams.known])
        if programme.on and programme.budget_share is not None and not payer_of(programme, lake.stream_programmes):
            budgets = [payer for payer, each in lake.stream_programmes.items() if each.budget is not None]
            advice = f"set its paid_by to {' or '.join(budgets)}" if budgets else "no programme has a budget"
            yield f"control.{name} has a budget_share, but it is not clear of which budget: {advice}"
    for row, stream in enumerate(lake.streams.table, start=1):
        if (stream.larvae_now or 0) > stream.larvae:
            yield f"streams.table, row {row}: {stream.name} has more larvae_now than the larvae that it holds at most"
        if lake.today.on and stream.last_treated is not None and stream.last_treated >= lake.calendar.first_year:
            yield (
                f"streams.table, row {row}: {stream.name} was last treated in {stream.last_treated}, but the run "
                f"starts in {lake.calendar.first_year}. Set calendar.first_year to the coming year"
            )


def _traits(parameters: ParameterFields) -> Iterator[str]:
    heritable = [key for key, owner in OWNERS.items() if owner not in ("prey", "competitor")]
    for name, trait in parameters.traits.items():
        if problem := _not_one_of(heritable, "a lamprey's", trait.key, parameters):
            yield f"traits.{name}.key: {problem}"
    if len(parameters.traits) > MOST_TRAITS:
        yield f"there are {len(parameters.traits)} traits, past the limit of {MOST_TRAITS}"
    if (loci := sum(trait.loci for trait in parameters.traits.values())) > LOCI:
        keys = " + ".join(f"traits.{name}.loci" for name in parameters.traits)
        yield f"{keys} is {loci}, but there is room for {LOCI} loci in all"


def _rules(parameters: ParameterFields) -> Iterator[str]:
    for name, rule in parameters.rules_of("change").items():
        if problem := _not_one_of(list(OWNERS), "one animal's", rule.subject, parameters):
            yield f"the rule {name}: {problem}"
    present = {"larva": parameters.larvae.on, "competitor": parameters.competitor.on}
    for name, rule in parameters.rules_of("death").items():
        if rule.subject not in MORTALS:
            yield f"the rule {name}: {unknown_name('animal', rule.subject, MORTALS)}"
        if not present.get(rule.subject, True):
            yield f"the rule {name} kills a {rule.subject}, but this scenario has none"
    if len(parameters.rules_of("death")) > MOST_DEATH_RULES:
        yield f"there are {len(parameters.rules_of('death'))} rules of death, past the limit of {MOST_DEATH_RULES}"
    if len(policies := list(parameters.rules_of("policy"))) > 1:
        yield f"{policies[0]} and {policies[1]} are both policies, but a lake follows one"
    if policies and all(programme.budget is None for programme in parameters.stream_programmes.values()):
        yield f"the policy {policies[0]} needs a lake with a lampricide programme that has a budget"


def _not_one_of(allowed: list[str], whose: str, key: str, parameters: ParameterFields) -> str:
    section = key.partition(".")[0]
    if key not in allowed:
        known = isinstance(held := getattr(parameters, section, None), Section) and key[len(section) + 1 :] in dict(
            held
        )
        return f"{key} is not {whose}. Allowed: {', '.join(allowed)}" if known else unknown_name("key", key, allowed)
    needed = {"metamorphosis": "larvae", "spawning": "streams"}.get(section, section)
    if not getattr(getattr(parameters, needed), "on", True):
        return f"{key} has no effect while {needed}.on is false"
    if key == "lamprey.spawn" and parameters.is_lake:
        return "lamprey.spawn has no effect in a lake, where every ripe adult spawns. See spawning.hatchlings"
    return ""


def _changes(parameters: ParameterFields) -> Iterator[str]:
    keys = changing_keys(parameters) if parameters.change else {}
    for name, change in parameters.change.items():
        if change.key not in keys:
            yield f"change.{name}.key must be a number that can change: {unknown_name('key', change.key, keys)}"
        low, high = keys[change.key].low, keys[change.key].high
        for value in change.values:
            if (low is not None and value < low) or (high is not None and value > high):
                yield f"change.{name} sets {change.key} to {value:g}, but it must be from {low:g} to {high:g}"
        if (first := max([change.first, *(step for step, _ in change.table[:1])])) > max(parameters.steps, 1):
            yield f"change.{name} starts at step {first:,}, outside the run: steps is {parameters.steps:,}"
