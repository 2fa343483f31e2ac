"""What a user's code takes from modules, so that a worker which imports them can show that it has the same."""

import sys
from collections.abc import Mapping
from types import CodeType, FunctionType
from typing import Any

from ca.user_rules._reading import bytecode_of
from ca.user_rules.fingerprint import Fingerprint


class Definitions(Fingerprint):
    """A fingerprint taken name by name. It leaves out what the code itself changes, such as a counter or a memo."""

    def __init__(self, *things: object) -> None:
        self.by_name: dict[str, str] = {}
        self._left_out = Fingerprint(*things).changed
        super().__init__(*things)

    def contradicting(self, others: Mapping[str, str]) -> list[str]:
        """Return the names that another process defines otherwise, the innermost first."""
        return [name for name, own in self.by_name.items() if others.get(name, own) != own]

    def _outline(self, code: CodeType) -> str:
        """Not from the source, which may have been edited, if only in a comment, after one side imported it."""
        return bytecode_of(code)

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) is dict:  # which may be an object's attributes, or a closure
            thing = {key: value for key, value in thing.items() if key not in self._left_out}
        return super()._parts(thing)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        parts = super()._parts_of_function(function)
        if function.__globals__.get(function.__name__) is function:
            self._note(function.__globals__, function.__name__, self._of(parts))
        return parts

    def _of_global(self, scope: Mapping[str, Any], name: str) -> str:
        if name not in self._left_out:
            self._note(scope, name, self._of(scope[name]))
        return name

    def _note(self, scope: Mapping[str, Any], name: str, digest: str) -> None:
        home = scope.get("__name__", "")
        if home != "__main__" and getattr(sys.modules.get(home), "__dict__", None) is scope:  # the rest is sent whole
            self.by_name.setdefault(f"{home}.{name}", digest)
