"""All the parameters of a run, checked as a whole, and their values at each step."""

import re
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from ca.errors import unknown_name
from ca.parameters import agreement, limits
from ca.parameters._fields import ParameterFields
from ca.parameters.control import USUAL_PRACTICE, USUAL_STREAM_PRACTICE, Programme, StreamProgramme
from ca.parameters.declaring import OptionalRule, Section
from ca.parameters.individual import UserRule

NAMED_SECTIONS = ("control", "change", "traits", "rules")
"""Those that hold any number of sections, each under a name that the user chooses."""
ON_GRID, BY_STREAM = "<grid>", "<streams>"


class _ByStream(dict[str, Any]):
    """The keys of a programme that is to be read as a lake's."""


AnyProgramme = Annotated[
    Annotated[Programme, Tag(ON_GRID)] | Annotated[StreamProgramme, Tag(BY_STREAM)],
    Discriminator(lambda given: BY_STREAM if isinstance(given, _ByStream | StreamProgramme) else ON_GRID),
]


class Parameters(ParameterFields):
    control: dict[str, AnyProgramme] = Field(default_factory=dict)
    """Each is read as the kind of programme that `_name_the_methods` finds it to be."""

    def at(self, step: int) -> Self:
        """Return the parameters with the values that are in force during a step."""
        now = self
        for change in self.change.values():
            if (value := change.value_at(step)) is not None:
                now = _with_value(now, self._path_to(change.key), value)
        return now

    def next_turn(self, step: int) -> int:
        """Return a later step before which no value changes."""
        return min((change.next_turn(step) for change in self.change.values()), default=limits.NEVER)

    @field_validator(*NAMED_SECTIONS, mode="before")
    @classmethod
    def _put_in_order(cls, named: Any, info: ValidationInfo) -> Any:
        """So that a file's order cannot change the dice."""
        if not isinstance(named, dict):
            return named
        for name in named:
            if not re.fullmatch(r"[\w]+" if info.field_name == "rules" else r"[A-Za-z0-9_-]+", str(name)):
                what = {"control": "control programme", "traits": "trait"}.get(str(info.field_name), info.field_name)
                raise ValueError(f"the {what} {name!r} needs a name of letters, digits, _ and - only")
        return dict(sorted(named.items()))

    @field_validator("rules")
    @classmethod
    def _keep_the_users_order(cls, rules: dict[str, UserRule]) -> dict[str, UserRule]:
        return dict(sorted(rules.items(), key=lambda named: named[1].order))

    @field_validator("control", mode="before")
    @classmethod
    def _name_the_methods(cls, programmes: Any, info: ValidationInfo) -> Any:
        if not isinstance(programmes, dict):
            return programmes
        in_lake = "streams" not in info.data or info.data["streams"].on  # missing if it was written, and is faulty
        methods, named = USUAL_PRACTICE | (USUAL_STREAM_PRACTICE if in_lake else {}), dict(programmes)
        for name, given in programmes.items():
            if not isinstance(given, dict):
                continue
            if "method" not in given and name not in methods and re.fullmatch(r"[A-Za-z0-9_-]+", str(name)):
                problem = unknown_name("control method", name, methods)
                raise ValueError(f"{problem} A programme with a name of its own needs control.{name}.method")
            keys = {"method": name} | given
            named[name] = _ByStream(keys) if in_lake and keys["method"] != "fishing" else keys
        return named

    @model_validator(mode="after")
    def _agree_across_sections(self) -> Self:
        if self.is_lake:
            vars(self).update(agreement.sized_lake(self))
        agreement.check(self)
        return self


def _with_value(holder: Any, path: list[str], value: Any) -> Any:
    if not path:
        return value
    first, *rest = path
    if isinstance(holder, dict):
        return holder | {first: _with_value(holder[first], rest, value)}
    return holder.model_copy(update={first: _with_value(getattr(holder, first), rest, value)})


@cache
def sections() -> dict[str, type[Section]]:
    """Return the class of each fixed section, by name."""
    kinds = {name: field.annotation for name, field in Parameters.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, Section)}


OPTIONAL_RULES = tuple(name for name, section in sections().items() if issubclass(section, OptionalRule))
