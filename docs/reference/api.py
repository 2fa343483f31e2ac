"""The public names, with their docstrings. tests/test_interface.py checks the same docstrings."""

import inspect
from functools import cached_property

import docstring_parser
from docstring_parser import DocstringStyle

import lamprey
from ca.progress import silent

OPENING = """\
**What is public.** You can build on the names on this page, imported from `lamprey` or `lamprey.studies`, and on the
[commands](cli.md), [keys](parameters.md) and [columns](columns.md). The few other names that the manual teaches are
public too: the classes that `abm` exports and `ca.fates.Fate`, for
[your own agents](extending.md#the-mesa-agents), and `Model` and `Quantity` in `aggregate.ode.model`, for
[your own equations](published-models.md).

**What is internal.** Everything else may change with any release. That is the rest of `ca`, `abm` and `aggregate`, the
other modules inside `lamprey`, and any attribute of a result that the manual does not mention.

The package carries its types, so an editor or mypy can check your calls. Wherever a scenario is asked for, a preset's
name or a path will do. Bad input raises `InputError`. The functions come first, then the classes. Every example is
tested, and assumes `import lamprey`."""

INTERNAL = {
    *("FILES", "pictures", "page", "write_tables", "write_animation", "outdated_files", "staging"),
    *("arrays", "check_format_1", "with_notes", "unsaid_control", "with_unsaid_control"),
    *("stored", "ceiling", "varies", "words", "headline", "point", "frame_steps"),
    *("Scenario.agent_classes", "Scenario.check_usual_agents", "Scenario.tables"),
    *("unsaid_sizes", "with_unsaid_sizes", "has_free_scale"),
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
    return f"`{name}{inspect.Signature(plain)}`".replace(repr(silent), "silent")


def bullets(meanings):
    return "\n".join(f"- `{name}`: {' '.join(meaning.split())}" for name, meaning in meanings.items())


def explained(doc):
    """Yield a docstring's paragraphs: what it is for, its arguments, its result and its examples."""
    yield doc.description
    yield bullets({argument.arg_name: argument.description for argument in doc.params})
    if doc.returns:
        yield f"**{'Yields' if doc.returns.is_generator else 'Returns'}:** {doc.returns.description}"
    for example in doc.examples:  # the mark is for tests/test_docs.py, as these are run where they are written
        yield f"<!-- not run -->\n```pycon\n{example.description}\n```"


def class_entry(kind):
    if description(kind):
        yield from explained(parsed(kind))
    bases = public_bases(kind)
    if bases:
        yield f"It also has the members of {' and '.join(f'`{base.__name__}`' for base in bases)}."
    yield bullets(attributes(kind))
    for name, method in methods(kind).items():
        if method.__doc__ or not any(hasattr(base, name) for base in bases):
            yield f"### {call(name, method)}"
            yield from explained(parsed(method))


def lines():
    yield OPENING
    for name, thing in sorted(exported().items(), key=lambda item: (item[1].__name__[0].isupper(), item[0].lower())):
        if inspect.isclass(thing):
            paragraphs = class_entry(thing)
        else:
            paragraphs = [call(f"lamprey.{name}", thing), *explained(parsed(thing))]
        for paragraph in filter(None, [f"## {name}", *paragraphs]):
            yield from ("", paragraph.strip())
