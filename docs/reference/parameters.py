"""The presets, every key of a scenario, the published models and the limits on size."""

from importlib.resources import files
from itertools import takewhile
from pkgutil import resolve_name

import lamprey
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import choices, declared
from ca.parameters.lake import Stream
from ca.parameters.sections import OWNERS, Change, Trait
from ca.parameters.species import SPECIES_KEYS, HunterSection, SpeciesSection
from ca.parameters.whole import OPTIONAL_RULES, sections
from docs.reference.tables import quoted, shown, table

OPENING = """\
A value is **measured** if it comes from [field data](evidence.md#sources-of-the-field-figures), **calibrated** if we
chose it to produce a pattern, and **assumed** if we had nothing to go by. That basis is given for the default. Brackets
show where the presets `ecosystem`, `great-lakes` and `lake` have another value.

A key marked \\* is one animal's: a [rule](extending.md#your-own-rule-or-trait) can change it, and so can a lamprey's
trait. The key `on` switches an optional section, a species or a programme on or off, and keeps its values."""
PRESETS = "Each preset's file has its values and any ranges, with their reasons."
MODELS = "`lamprey solve` says what each model is, and `lamprey solve MODEL --describe` lists its values."
SIZES = """\
Input that is too large is refused. So is a run or study that needs more memory or disk than the machine has, though a
container's own limit is not seen."""
FORMATS = """\
Later releases keep opening what this one stores, and a file from a newer release is refused by name. A seed gives the
same run within one release, so cite the version with it."""

HEADER = ("key", "meaning", "unit", "default", "basis")
COMPARED = ("ecosystem", "great-lakes", "lake")
INTRODUCED = ("today", "observation")
"""The sections whose keys make no sense without their docstring."""
NAMED_SECTIONS = {
    "[species.NAME]": SpeciesSection,
    "A row of streams.table": Stream,
    "[control.NAME] in a lake": StreamProgramme,
    "[control.NAME] elsewhere, and for fishing": Programme,
    "[change.NAME]": Change,
    "[traits.NAME]": Trait,
}
LIMITS = {
    "cells": "ca.parameters.declaring:MOST_CELLS",
    "steps": "ca.parameters.declaring:MOST_STEPS",
    "declared species, with the competitor": "ca.parameters.species:MOST_SPECIES",
    "rules of death": "ca.parameters.sections:MOST_DEATH_RULES",
    "traits": "ca.parameters.sections:MOST_TRAITS",
    "streams": "ca.parameters.lake:MOST_STREAMS",
    "control programmes": "ca.parameters.control:MOST_PROGRAMMES",
    "years that a lake's record spans": "lamprey.tables.record:MOST_YEARS",
    "runs of a study": "lamprey.jobs.runner:MOST_RUNS",
}


def meaning(field, note):
    options = f": {quoted(choices(field))}" if choices(field) else ""
    other_headings = f". Also headed {quoted(note.synonyms)}" if note.synonyms else ""
    return note.meaning + options + other_headings


def values(name, default, in_presets):
    others = {preset: getattr(section, name, default) for preset, section in in_presets.items()}
    unsaid = ("", shown(default), *COMPARED)  # a preset's `name` is plain enough
    differing = ", ".join(f"{preset} {shown(it)}" for preset, it in others.items() if shown(it) not in unsaid)
    return f"{shown(default)} ({differing})".strip() if differing else shown(default)


def parameter_rows(section, header, in_presets):
    for name, field, note in declared(section):
        if name != "on":
            is_own = f"{header}.{name}" in OWNERS or (issubclass(section, HunterSection) and name in SPECIES_KEYS)
            key, basis = f"`{name}`" + r"\*" * is_own, "" if note.basis == "setting" else note.basis
            yield key, meaning(field, note), note.unit, values(name, field.default, in_presets), basis


def parameter_table(section, header="", in_presets=None):
    """Leave out the columns that would be empty."""
    columns = zip(HEADER, *parameter_rows(section, header, in_presets or {}), strict=True)
    filled = list(zip(*(column for column in columns if any(column[1:])), strict=True))
    return table(filled[0], filled[1:]) if filled else ["It has no key but `on`."]


def preset_row(name):
    text = (files("lamprey.scenarios") / "presets" / f"{name}.toml").read_text(encoding="utf-8")
    comment = takewhile(lambda line: line.startswith("#"), text.splitlines())
    return f"[`{name}`](../lamprey/scenarios/presets/{name}.toml)", " ".join(line[2:] for line in comment)


def lines():
    presets = {name: lamprey.load(name) for name in COMPARED}
    yield from (OPENING, "", "## Presets", "", PRESETS, "")
    yield from table(("preset", "what it is"), map(preset_row, lamprey.presets()))
    yield from ("", "## Top level", "", *parameter_table(lamprey.Scenario, "", presets))
    for name, section in sections().items():
        yield from ("", f"## [{name}]" + (", off unless written" if name in OPTIONAL_RULES else ""), "")
        yield from (section.__doc__, "") if name in INTRODUCED else ()
        in_presets = {preset: getattr(scenario, name) for preset, scenario in presets.items()}
        yield from parameter_table(section, name, in_presets)
    for title, section in NAMED_SECTIONS.items():
        yield from ("", f"## {title}", "", *parameter_table(section))
    by_paper = lamprey.models().groupby("paper", sort=False)["model"].agg(quoted)
    yield from ("", "## Published models", "", MODELS, "", *table(("paper", "models"), by_paper.items()))
    limits = [(what, f"{resolve_name(constant):,}") for what, constant in LIMITS.items()]
    yield from ("", "## Limits", "", SIZES, "", *table(("what", "at most"), limits), "", FORMATS)
