"""The presets, and every key of a scenario."""

import math
import re
import tomllib
from importlib.resources import files
from itertools import takewhile

import lamprey
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import choices, declared
from ca.parameters.lake import Stream
from ca.parameters.sections import OWNERS, Change, Trait
from ca.parameters.species import SPECIES_KEYS, HunterSection, SpeciesSection
from ca.parameters.whole import OPTIONAL_RULES, sections
from docs.reference.tables import quoted, shown, table

OPENING = """\
A value is **measured** if it comes from field data ([sources](evidence.md#sources-of-the-field-figures)),
**calibrated** if we chose it to produce a pattern, and **assumed** if we had nothing to go by. The default is the
`classic` preset's, and the next columns show where three other presets differ. [The model](model.md) has the
equations. A key marked * is one animal's: a [rule](extending.md#your-own-rule-or-trait) can change it, and
so can a lamprey's trait."""
RANGES = {
    "The ranges of the ecosystem preset": ("presets/ecosystem.toml", "[The four questions](ecosystem.md) use them."),
    "The ranges of the lake preset": (
        "presets/lake.toml",
        "[What is not known](studies.md#what-an-interval-covers) says how they are used.",
    ),
    "The ranges of a real lake": (
        "real_lake.toml",
        "[Conditioning](conditioning.md) adds these, for each key that you have neither set nor given a range.",
    ),
}
PRESETS = ("ecosystem", "great-lakes", "lake")
IN_NO_PRESET = (None,) * len(PRESETS)
HEADER = ("key", "other headers", "meaning", "unit", "range", "default", *(f"`{name}`" for name in PRESETS), "basis")


def allowed(field, note):
    if choices(field) or note.low is None:
        return "true, false" if field.annotation is bool else ", ".join(choices(field))
    if note.high is None:
        return "any" if note.low == -math.inf else f"{note.low:,} up"
    return " to ".join(f"{end:,}".removesuffix(".0") for end in (note.low, note.high))


def parameter_rows(section, header, in_presets):
    for name, field, note in declared(section):
        others = [getattr(preset, name, field.default) for preset in in_presets]
        differs = ["" if other == field.default or isinstance(other, tuple) else shown(other) for other in others]
        is_own = f"{header}.{name}" in OWNERS or (issubclass(section, HunterSection) and name in SPECIES_KEYS)
        key, basis = f"`{name}`" + r"\*" * is_own, "" if note.basis == "setting" else note.basis
        described = quoted(note.synonyms), note.meaning, note.unit, allowed(field, note)
        yield key, *described, shown(field.default), *differs, basis


def parameter_table(section, header="", in_presets=IN_NO_PRESET):
    """Leave out the columns that would be empty."""
    columns = zip(HEADER, *parameter_rows(section, header, in_presets), strict=True)
    titles, *rows = zip(*(column for column in columns if any(column[1:])), strict=True)
    return table(titles, rows)


def opening_comment(preset):
    text = (files("lamprey.scenarios") / "presets" / f"{preset}.toml").read_text(encoding="utf-8")
    return " ".join(line.removeprefix("# ") for line in takewhile(lambda line: line.startswith("#"), text.splitlines()))


def range_rows(file):
    """The comment beside a range is its reason."""
    text = (files("lamprey.scenarios") / file).read_text(encoding="utf-8")
    for key, entry in tomllib.loads(text)["uncertain"].items():
        reason = re.search(rf'^"{re.escape(key)}".*?  # (.+)', text, re.MULTILINE)[1]
        ends = entry["range"] if isinstance(entry, dict) else entry
        if isinstance(entry, dict):
            reason += " It follows " + ", ".join(f"`{other}` ({by:+g})" for other, by in entry["follows"].items()) + "."
        yield f"`{key}`", " to ".join(f"{end:,g}" for end in ends), reason


def lines():
    presets = [lamprey.load(name) for name in PRESETS]
    yield from (OPENING, "", "## Presets", "")
    yield from table(("preset", "what it is"), [(f"`{name}`", opening_comment(name)) for name in lamprey.presets()])
    yield from ("", "## Top level", "", *parameter_table(lamprey.Scenario, "", presets))
    for name, section in sections().items():
        yield from ("", f"## [{name}]" + (", off unless written" if name in OPTIONAL_RULES else ""), "")
        yield from parameter_table(section, name, [getattr(preset, name) for preset in presets])
    for title, section in {
        "[species.NAME]": SpeciesSection,
        "A row of streams.table": Stream,
        "[control.NAME] in a lake": StreamProgramme,
        "[control.NAME] elsewhere, and for fishing": Programme,
        "[change.NAME]": Change,
        "[traits.NAME]": Trait,
    }.items():
        yield from ("", f"## {title}", "", *parameter_table(section))
    for title, (file, text) in RANGES.items():
        yield from ("", f"## {title}", "", text, "", *table(("key", "90% range", "reason"), range_rows(file)))
