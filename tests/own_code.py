"""Each way in which a user's function can read a value, and modules written on the spot."""

import sys
from importlib import import_module, invalidate_caches
from textwrap import dedent

WAYS = {
    "a constant": ("", "VALUE"),
    "a global": ("X = VALUE", "X"),
    "a table's notes": ("T = pd.DataFrame()\nT.attrs['x'] = VALUE", "T.attrs['x']"),
    "a module's attribute": ("import settings", "settings.X"),
    "a nested module's attribute": ("import settings", "settings.inner.Y"),
    "a module that is handed on": ("import settings\ndef of(module): return module.X", "of(settings)"),
    "a module in an object": ("import settings\nBOX = SimpleNamespace(it=settings)", "BOX.it.X"),
    "an import in the function": ("def of():\n import settings\n return settings.X", "of()"),
    "a name imported in the function": ("def of():\n from settings import X\n return X", "of()"),
    "another module's function": ("import settings", "settings.helper()"),
    "an imported function": ("from settings import helper", "helper()"),
    "an object": ("class Box: pass\nBOX = Box()\nBOX.x = VALUE", "BOX.x"),
    "a slot": ("class Box: __slots__ = ('x',)\nBOX = Box()\nBOX.x = VALUE", "BOX.x"),
    "what pickle is not shown": ("class Box:\n def __getstate__(self): pass\nBOX = Box()\nBOX.x = VALUE", "BOX.x"),
    "a property": ("X = VALUE\nclass Box:\n x = property(lambda self: X)\nBOX = Box()", "BOX.x"),
    "a dataclass": ("@dataclass(frozen=True)\nclass Box:\n x: float\nBOX = Box(VALUE)", "BOX.x"),
    "a field's factory": ("@dataclass\nclass Box:\n x: float = field(default_factory=lambda: VALUE)", "Box().x"),
    "a class made on the spot": ("Box = make_dataclass('Box', [('x', float, VALUE)])", "Box.x"),
    "a namespace": ("BOX = SimpleNamespace(x=VALUE)", "BOX.x"),
    "a named tuple": ("BOX = collections.namedtuple('Box', 'x')(VALUE)", "BOX.x"),
    "an enumeration": ("class Box(enum.Enum):\n x = VALUE", "Box.x.value"),
    "a base class": ("class Base:\n x = VALUE\nclass Box(Base): pass", "Box.x"),
    "a static method": ("class Box:\n @staticmethod\n def x(): return VALUE", "Box.x()"),
    "a callable object": ("class Box:\n def __call__(self): return VALUE\nBOX = Box()", "BOX()"),
    "a bound method": ("of = {'x': VALUE}.get", "of('x')"),
    "a closure": ("def make(x): return lambda: x\nof = make(VALUE)", "of()"),
    "one of two lambdas": ("pair = lambda: 0.25, lambda: 0.5\nof = pair[VALUE > 0.25]", "of()"),
    "a default": ("X = VALUE\ndef of(x=X): return x", "of()"),
    "a keyword's default": ("X = VALUE\ndef of(*, x=X): return x", "of()"),
    "a function's attribute": ("def of(): pass\nof.x = VALUE", "of.x"),
    "a partial": ("of = functools.partial(max, 0, VALUE)", "of()"),
    "a cached helper": ("@functools.cache\ndef of(): return VALUE", "of()"),
    "a library's decorator": ("@contextlib.contextmanager\ndef of(): yield VALUE", "of().__enter__()"),
    "a numba helper": ("import numba\nX = VALUE\n@numba.njit\ndef of(): return X", "of()"),
    "a long array": ("X = np.zeros(5000)\nX[2500] = VALUE", "X[2500]"),
    "a mask": ("X = np.ma.array([0.25, 0.5], mask=[VALUE > 0.25, False])", "X.min()"),
    "containers": ("X = {'a': [collections.deque([{VALUE, 0, 0.125}])], 'b': {'p', 'q', 'r'}}", "max(X['a'][0][0])"),
    "a long chain": ("X = VALUE\nfor _ in range(60): X = [X]", "np.ravel(X[0][0]" + "[0]" * 57 + ")[0]"),
    "a table": ("X = pd.DataFrame({'name': ['a'], 'x': [VALUE]})", "X.x[0]"),
    "a query": ("X = VALUE\nTABLE = pd.DataFrame({'x': [0.25, 0.5]})", "TABLE.query('x == @X').x.max()"),
    "a value beside a lock": ("BOX = SimpleNamespace(lock=threading.Lock(), x=VALUE)", "BOX.x"),
}
"""What stands above the function, and what it returns. VALUE is 0.25 or 0.5."""

HEADER = """
import collections, contextlib, enum, functools, threading
from dataclasses import dataclass, field, make_dataclass
from types import SimpleNamespace
import numpy as np, pandas as pd
"""


class Modules:
    """Writes modules to a folder and imports them afresh."""

    def __init__(self, folder):
        self.folder, self.names = folder, set()

    def __call__(self, name, source):
        (self.folder / f"{name}.py").write_text(dedent(source))
        self.names.add(name)
        sys.modules.pop(name, None)
        invalidate_caches()
        return import_module(name)

    def reading(self, way, value):
        """Return a function that gets at `value` in one of the ways."""
        above, returned = WAYS.get(way, way)
        self("inner", f"Y = {value}")
        self("settings", f"import inner\nX = {value}\ndef helper(): return X")
        return self("mine", f"{HEADER}\n{above}\ndef read():\n return {returned}\n".replace("VALUE", str(value))).read


def modules_in(folder, monkeypatch):
    """The body of a fixture."""
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield (modules := Modules(folder))
    for name in modules.names:
        sys.modules.pop(name, None)
