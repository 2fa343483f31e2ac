"""The public names, each with its purpose. tests/test_interface.py checks their whole docstrings."""

import inspect
from functools import cached_property

import docstring_parser
from docstring_parser import DocstringStyle

import lamprey
from ca.progress import silent
from docs.reference.tables import bullets

OPENING = """\
All these names are within `lamprey`, as in `lamprey.run`.

Your editor, or `help(lamprey.run)`, shows each function's arguments, its result and a tested example. Wherever a
scenario is asked for, a preset's name or a path will do. A function's `**options` are those of `studies.StudyOptions`,
and its `**execution` those of `studies.Execution`.

You can build on the names on this page, and on the [commands](cli.md), [keys](parameters.md) and [columns](columns.md).
The few other names that the manual teaches are public too: the classes that `abm` exports, `ca.fates.Fate`, and `Model`
and `Quantity` in `aggregate.ode.model`. Everything else may change with any release."""
RESULTS = """\
Every result with a report has the methods of `Reported`. Every result that `load_study` reads has the `setup`, `runs`,
`measured`, `folder`, `scenarios` and `notes` that are described under `Study`."""

INTERNAL = {
    *("FILES", "pictures", "page", "write_tables", "write_animation", "outdated_files", "staging"),
    *("arrays", "check_format_1", "with_notes", "unsaid_control", "with_unsaid_control"),
    *("stored", "ceiling", "varies", "words", "headline", "point", "frame_steps"),
    *("Scenario.agent_classes", "Scenario.check_usual_agents", "Scenario.tables"),
    *("unsaid_sizes", "with_unsaid_sizes", "has_free_scale", "telling_defaults"),
}
"""Members without an underscore that only the package itself calls, of any class or of one."""


def exported():
    """Return the public functions and classes by their names within `lamprey`."""
    found = {name: getattr(lamprey, name) for name in lamprey.__all__}
    further = [name for name in lamprey.studies.__all__ if name not in found]
    found |= {f"studies.{name}": getattr(lamprey.studies, name) for name in further}
    return {name: thing for name, thing in found.items() if callable(thing)}


def own_bases(kind):
    """Return a class with those of its bases in `lamprey` that no other entry of the page covers."""
    covered = {base for public in public_bases(kind) for base in public.__mro__}
    inherited = [base for base in kind.__mro__[1:] if base.__module__.startswith("lamprey.") and base not in covered]
    return [kind, *inherited]


def public_bases(kind):
    return [base for base in kind.__mro__[1:] if base in exported().values()]


def is_public(kind, name):
    return not name.startswith(("_", "model_")) and not {name, f"{kind.__name__}.{name}"} & INTERNAL


def methods(kind):
    """Return a class's public methods by name."""
    names = dict.fromkeys(name for base in own_bases(kind) for name in vars(base) if is_public(kind, name))
    found = {name: getattr(kind, name, None) for name in names}
    return {name: method for name, method in found.items() if inspect.isfunction(method)}


def attributes(kind):
    """Return the meaning of each of a class's documented fields and properties."""
    found = {}
    for base in reversed(own_bases(kind)):
        fields = docstring_parser.parse_from_object(base, DocstringStyle.GOOGLE).params
        found |= {field.arg_name: field.description for field in fields}
        found |= {name: it.__doc__ for name, it in vars(base).items() if isinstance(it, property | cached_property)}
    return {name: meaning for name, meaning in found.items() if meaning and is_public(kind, name)}


def parsed(thing):
    return docstring_parser.parse(inspect.getdoc(thing) or "", DocstringStyle.GOOGLE)


def description(kind):
    """Return a class's own docstring, and not the signature that a dataclass or a named tuple gets in its place."""
    text = inspect.cleandoc(vars(kind).get("__doc__") or "")
    return "" if text.startswith(f"{kind.__name__}(") else text


def call(name, function):
    """Show a signature without its annotations."""
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"**{name}**`{inspect.Signature(plain)}`".replace(repr(silent), "silent")


def purposes(functions):
    return bullets((call(name, it), parsed(it).short_description) for name, it in functions.items() if it.__doc__)


def class_entry(name, kind):
    """Yield a class's purpose and members. Those that results share stand once, under `Study` and `Reported`."""
    bases = [f"`{base.__name__}`" for base in public_bases(kind) if base is not lamprey.Reported]
    inherits = f" It also has the members of {' and '.join(bases)}." if bases else ""
    yield from ("", f"### {name}", "", " ".join(description(kind).split("\n\n")[0].split()) + inherits, "")
    shared = {} if kind is lamprey.Study else attributes(lamprey.Study)
    own = {each: meaning for each, meaning in attributes(kind).items() if shared.get(each) != meaning}
    yield from bullets((f"`{each}`", meaning) for each, meaning in own.items())
    yield from purposes(methods(kind))


def lines():
    things = dict(sorted(exported().items(), key=lambda item: item[0].lower()))
    classes = {name: thing for name, thing in things.items() if inspect.isclass(thing)}
    yield from (OPENING, "", "## Functions", "")
    yield from purposes({name: thing for name, thing in things.items() if name not in classes})
    yield from ("", "## Results and other classes", "", RESULTS)
    for name, kind in classes.items():
        yield from class_entry(name, kind)
