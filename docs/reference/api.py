"""The names in `lamprey`, with their docstrings."""

import inspect
import re

import lamprey

OPENING = """\
These are the names in `lamprey`. Wherever a scenario is asked for, a preset's name or a path will do. Bad input raises
`InputError`. Results show their report in a notebook, and `save(folder)` writes what the command would. Long
work takes a `progress(done, total)` callback."""


def call(name, function):
    """Show a signature without its annotations."""
    signature = inspect.signature(function)
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "progress")
    ]
    return f"`{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}`"


def with_bullets(docstring):
    return re.sub(r"^    (\w+):", r"- `\1`:", docstring.replace("Args:\n", ""), flags=re.MULTILINE).replace(
        8 * " ", "  "
    )


def lines():
    yield OPENING
    for name in lamprey.__all__[1:]:
        thing = getattr(lamprey, name)
        yield from ("", f"## {name}", "")
        if inspect.isfunction(thing):
            yield from (call(name, thing), "", with_bullets(inspect.getdoc(thing)))
            continue
        if not inspect.getdoc(thing).startswith(f"{name}("):  # a dataclass without a docstring shows its signature
            yield from (inspect.getdoc(thing), "")
        for member, value in vars(thing).items():
            documented = callable(value) or hasattr(value, "fget") or hasattr(value, "func")
            if not member.startswith(("_", "model_")) and documented and value.__doc__:
                value = getattr(value, "__func__", value)
                title = call(member, value) if inspect.isfunction(value) else f"`{member}`"
                yield f"- {title}: {' '.join(value.__doc__.split())}"
