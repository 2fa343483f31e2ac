"""The formats of a scenario, and how one of an earlier format keeps its meaning.

Files, saved runs, checkpoints, studies and conditioned lakes all hold a scenario as the same nested dictionaries, so
this one migration serves them all.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ca.parameters import Parameters
from ca.parameters.sections import REFERENCES
from lamprey.scenarios.uncertain import TABLE, entries_of
from lamprey.tables.text import check_format

FORMAT = 3
"""In format 1, the keys in `REFERENCES` were their own references, and rules and agents had fingerprints."""
WITH_EVERY_DEFAULT = (1, 2)
"""The formats whose complete scenarios hold their `telling_defaults` whether or not anybody set them."""
_OF_A_SAVED_SPECIES = {"on", "start", "attack", "breed", "death", "hunger", "starve", "swim", "male_share", "help"}


def in_current_format(document: Mapping[str, Any], where: str, unnumbered: int) -> dict[str, Any]:
    """Return the document as it would be written today, without its `format`, which is `unnumbered` by default."""
    keys = _with_uncrowded_species({key: value for key, value in document.items() if key != "format"})
    if document.get("format", unnumbered) == 1:
        return _with_references(_without_fingerprints(_with_today(keys)))
    if document.get("format") != 2:
        check_format(document, "scenario", FORMAT, where)
    return keys


def text_to_digest(scenario: Parameters) -> str:
    """Return all its values. Studies store digests of this, so a newer key is left out while it changes nothing."""
    uncrowded = {name: {"crowding"} for name, species in scenario.species.items() if not species.crowding}
    return scenario.model_dump_json(exclude={"species": uncrowded})


def _with_uncrowded_species(old: dict[str, Any]) -> dict[str, Any]:
    """A species that was saved without `crowding` had none. One that a user declares lacks other keys as well."""
    if not isinstance(old.get("species"), Mapping):  # anything else is refused later
        return old
    species = dict(old["species"])
    for name, keys in species.items():
        if isinstance(keys, Mapping) and keys.keys() >= _OF_A_SAVED_SPECIES:
            species[name] = {"crowding": 0.0, **keys}
    return old | {"species": species}


def _with_today(old: dict[str, Any]) -> dict[str, Any]:
    """A complete lake of format 1 has no `[today]` if it starts with an invasion, whatever its streams say of today."""
    return {"today": {"on": False}} | old if "base" not in old and "streams" in old else old


def _without_fingerprints(document: Mapping[str, Any]) -> dict[str, Any]:
    """Format 1 holds a fingerprint of each rule and agent class, which nothing reads."""
    document = dict(document)
    for part in document.keys() & {"rules", "agents"}:
        with suppress(AttributeError):  # what is not a table of tables is refused by name later
            document[part] = {
                name: {key: value for key, value in entry.items() if key != "fingerprint"}
                for name, entry in document[part].items()
            }
    return document


def _with_references(old: dict[str, Any]) -> dict[str, Any]:
    """Write out the references that format 1 took from other keys: as set, as drawn and as changed over time."""
    values, new = dict(entries_of(old)), dict(old)

    def add(key: str, value: object) -> None:
        header, name = key.split(".", 1)
        if isinstance(section := new.get(header, {}), Mapping):  # anything else is refused later
            new[header] = {name: value, **section}

    references = dict(REFERENCES)
    if not (values.get("spawning.length_exponent") or f"{TABLE}.spawning.length_exponent" in values):
        del references["metamorphosis.length"]  # nothing is measured against it
    for key, reference in references.items():
        if key in values:
            add(reference, values[key] or 1.0)  # a metamorphosis.length of 0 counted as 1 mm
    is_whole_lake = "base" not in old and values.get("streams.on", "streams" in old)  # conditioning may add ranges
    has_larvae = "base" in old or "larvae" in old
    if has_larvae and (is_whole_lake or any(values.get(f"{TABLE}.{key}") for key in references)):
        add("larvae.draw_references", True)
    references.pop("larvae.growth")  # a change of growth over time never moved its reference
    for name, change in old["change"].items() if isinstance(old.get("change"), Mapping) else ():
        if isinstance(change, Mapping) and (reference := references.get(str(change.get("key")), "")):
            add(f"change.{name}-reference", {**change, "key": reference})
    return new
