"""A scenario: the parameters of a run, with a name."""

from collections.abc import Iterator, Mapping
from typing import Any

from ca.parameters import Parameters
from ca.parameters.control import Programme
from ca.parameters.declaring import Declaration, OptionalRule, Section, declare, declared
from ca.parameters.whole import sections

FORMAT = 1
"""The version of scenario files. A file without one is of this first version."""


class Scenario(Parameters):
    """Immutable: `lamprey.load(scenario, overrides)` gives a changed copy."""

    name: str = declare("scenario", "what pictures and reports call it; the file's name by default")

    def tables(self) -> Iterator[tuple[str, Section]]:
        """Yield the sections that say something, each with its TOML header."""
        for name in sections():
            section = getattr(self, name)
            idle = isinstance(section, OptionalRule) or name == "habitat"
            idle = idle or (name == "metamorphosis" and not self.larvae.on)
            if not (idle and section == Parameters.model_fields[name].default):
                yield name, section
        for name, programme in self.control.items():
            yield f"control.{name}", programme

    def document(self) -> dict[str, Any]:
        """Return the scenario as nested dictionaries, from which it can be built again."""
        left_out = set(sections()) - {header for header, _ in self.tables()}
        return self.model_dump(exclude=left_out, exclude_none=True)

    def value(self, key: str) -> Any:
        """Return the value of a dotted key, such as "prey.breed"."""
        found: Any = self
        for part in key.split("."):
            found = found[part] if isinstance(found, Mapping) else getattr(found, part)
        return found

    def declarations(self) -> dict[str, Declaration]:
        """Return the meaning, unit and range of each dotted key that is in play."""
        tables = [("", self), *((f"{header}.", section) for header, section in self.tables())]
        return {prefix + name: note for prefix, section in tables for name, _, note in declared(type(section))}

    def to_toml(self) -> str:
        """Return the complete scenario as a commented TOML file."""
        from lamprey.scenarios.writing import to_toml

        return to_toml(self)


def section_at(path: tuple[str, ...]) -> type[Section] | None:
    """Return the class of the table at a path such as ("prey",) or ("control", "north")."""
    if len(path) == 2 and path[0] == "control":
        return Programme
    return Scenario if not path else sections().get(path[0]) if len(path) == 1 else None
