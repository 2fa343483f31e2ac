"""A user's rule: one function, what it is for, and its settings."""

import inspect
import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from traceback import walk_tb
from types import FunctionType, SimpleNamespace
from typing import Any, Self

from ca.errors import InputError
from ca.parameters import Parameters
from ca.user_rules._reading import outline_of
from ca.user_rules.code import copied
from ca.user_rules.fingerprint import fingerprint_of

ARGUMENTS = {"death": ["animal"], "change": ["animal", "usual"], "policy": ["survey", "budget"]}


@dataclass(frozen=True, repr=False)
class Rule:
    """Made by `rule.death`, `rule.change` and `rule.policy`. Calling it calls the function.

    Once they are fixed, rules of one kind with the same fingerprint are equal.
    """

    function: Callable[..., Any] = field(compare=False)
    name: str = field(compare=False)
    kind: str
    subject: str = field(compare=False)
    settings: Mapping[str, float] = field(compare=False)
    fingerprint: str = ""

    @classmethod
    def of(cls, function: Any, kind: str, subject: str, settings: Mapping[str, Any]) -> Self:
        if not isinstance(function, FunctionType) or not function.__name__.isidentifier():
            raise InputError(f"rule.{kind} goes above a function made with def, whose name becomes the rule's.")
        rule, wanted = cls(function, function.__name__, kind, subject, dict(settings)), ARGUMENTS[kind]
        if function.__code__.co_argcount - len(wanted) - rule.takes_record not in ((1,) if settings else (0, 1)):
            raise InputError(f"{rule.place()}: the rule {rule.name} must take ({', '.join(wanted)}, p).")
        for name, value in settings.items():
            if not isinstance(value, Real) or not math.isfinite(value) or name.startswith("_"):
                raise InputError(
                    f"{rule.place()}: the setting {name} is {value!r}, but must be a number, True or False."
                )
        outline_of(function.__code__)  # while the file still is what was loaded
        return rule

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"<Rule {self.name}: {f'{self.kind} {self.subject}'.strip()}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel by value, since a worker cannot import a notebook, and may not have the user's file."""
        import cloudpickle

        return _unpacked, (cloudpickle.dumps(vars(self.fixed())),)

    @property
    def __wrapped_rule__(self) -> Callable[..., Any]:
        return self.function

    @property
    def takes_record(self) -> bool:
        """Whether it is a policy whose third argument is named `record`, and is not needed for its settings."""
        further = self.function.__code__.co_varnames[2 : self.function.__code__.co_argcount]
        return self.kind == "policy" and further[:1] == ("record",) and len(further) > bool(self.settings)

    @property
    def takes_settings(self) -> bool:
        return self.function.__code__.co_argcount > len(ARGUMENTS[self.kind]) + self.takes_record

    @property
    def meaning(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def fixed(self) -> Self:
        """Return the rule as it is now, with a fingerprint. Later changes to its globals do not reach that copy.

        A policy still shares lists, objects, modules and closures with the user's program, which may want its notes.
        """
        if self.fingerprint:
            return self
        function = copied(self.function, share_cells=self.kind == "policy")
        return replace(self, function=function, fingerprint=fingerprint_of(function))

    def ask(self, *arguments: Any, settings: Mapping[str, float], record: Any = None) -> Any:
        """Call the function as plain Python."""
        return self.function(
            *arguments, *[record] * self.takes_record, *[SimpleNamespace(**settings)] * self.takes_settings
        )

    def place(self, line: int | None = None) -> str:
        return f"{self.function.__code__.co_filename}, line {line or self.function.__code__.co_firstlineno}"

    def failure(self, error: Exception, when: str) -> str:
        """Say where the function raised `error`."""
        file = self.function.__code__.co_filename
        lines = [line for frame, line in walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
        cause = f"{type(error).__name__}: {error}".rstrip(":. ")
        return f"{self.place(lines[-1] if lines else None)}: the rule {self.name} failed {when}, with {cause}."


def _unpacked(pickled: bytes) -> Rule:
    return Rule(**pickle.loads(pickled))


def code_of(parameters: Parameters, name: str) -> Rule:
    check_code(parameters)
    rule: Rule = parameters.rules[name].code
    return rule


def check_code(parameters: Parameters) -> None:
    """A stored scenario names its rules, and holds none of their code."""
    if missing := [name for name, rule in parameters.rules.items() if rule.code is None]:
        names = ", ".join(missing)
        raise InputError(
            f"this scenario has the rule{'s' * (len(missing) > 1)} {names}, whose code is not stored with it. "
            f"Give the file with --rules FILE, or in Python: lamprey.load(scenario, rules=[{names}])."
        )
