"""Write the three reference pages from the code. `make docs` runs this, and a test keeps the pages current."""

import inspect
import math
import re
from pathlib import Path

from typer.main import get_command

import lamprey
from ca.parameters.changes import Change
from ca.parameters.control import Programme, StreamProgramme
from ca.parameters.declaring import choices, declared
from ca.parameters.individual import OWNERS, Trait
from ca.parameters.lake import Stream
from ca.parameters.whole import OPTIONAL_RULES, sections
from lamprey.cli.app import app

NOTE = "<!-- Written by `make docs`. Edit the code, not this page. -->"
PARAMETERS = """\
A value is **measured** if it comes from field data ([sources](evidence.md#sources-of-the-field-figures)),
**calibrated** if we chose it to produce a pattern, and **assumed** if we had nothing to go by. The default is the
`classic` preset's, and the next columns show where `great-lakes` and `lake` differ. [The model](model.md) has the
equations. A key marked * is one animal's: a [rule](own-rules.md) can change it, and so can a lamprey's trait."""
COMMANDS = """\
Exit codes: 0 for success, 1 for a failed validation, 2 for bad input and 130 for Ctrl-C. A flag means the same in every
command that has it. Earlier output is replaced only with `--overwrite`."""
API = """\
These are the names in `lamprey`. Wherever a scenario is asked for, a preset's name or a path will do. Bad input raises
`InputError`. Results show their report in a notebook, and `save(folder)` writes what the command would. Long
work takes a `progress(done, total)` callback."""


def row(*cells):
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def shown(value):
    if value is None or value == ():
        return ""
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value


def allowed(field, note):
    if choices(field) or note.low is None:
        return "true, false" if field.annotation is bool else ", ".join(choices(field))
    if note.high is None:
        return "any" if note.low == -math.inf else f"{note.low:,} up"
    return " to ".join(f"{end:,}".removesuffix(".0") for end in (note.low, note.high))


def parameter_table(section, header="", in_presets=(None, None)):
    yield row("key", "meaning", "unit", "range", "default", "`great-lakes`", "`lake`", "basis")
    yield row(*["---"] * 8)
    for name, field, note in declared(section):
        others = [getattr(preset, name, field.default) for preset in in_presets]
        differs = ["" if other == field.default or isinstance(other, tuple) else shown(other) for other in others]
        key, basis = f"`{name}`" + r"\*" * (f"{header}.{name}" in OWNERS), "" if note.basis == "setting" else note.basis
        yield row(key, note.meaning, note.unit, allowed(field, note), shown(field.default), *differs, basis)


def parameters():
    presets = lamprey.load("great-lakes"), lamprey.load("lake")
    yield from (PARAMETERS, "", "## Top level", "", *parameter_table(lamprey.Scenario, "", presets))
    for name, section in sections().items():
        yield from ("", f"## [{name}]" + (", off unless written" if name in OPTIONAL_RULES else ""), "")
        yield from parameter_table(section, name, [getattr(preset, name) for preset in presets])
    for title, section in {
        "A row of streams.table": Stream,
        "[control.NAME] in a lake": StreamProgramme,
        "[control.NAME] elsewhere, and for fishing": Programme,
        "[change.NAME]": Change,
        "[traits.NAME]": Trait,
    }.items():
        yield from ("", f"## {title}", "", *parameter_table(section))


def commands():
    yield COMMANDS
    for name, command in get_command(app).commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        usage = " ".join(["lamprey", name, *(argument.metavar or argument.name.upper() for argument in arguments)])
        yield from (
            "",
            f"## {usage}",
            "",
            inspect.cleandoc(command.help),
            "",
            row("takes", "meaning", "default"),
            row(*["---"] * 3),
        )
        for parameter in command.params:
            words = parameter.metavar or ""
            flag = words if parameter in arguments else f"{parameter.opts[0]} {words}".strip()
            default = getattr(parameter.default, "value", parameter.default)
            yield row(f"`{flag}`", parameter.help or "", "" if default is False else shown(default))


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


def api():
    yield API
    for name in lamprey.__all__[1:]:
        thing = getattr(lamprey, name)
        yield from ("", f"## {name}", "")
        if inspect.isfunction(thing):
            yield from (call(name, thing), "", with_bullets(inspect.getdoc(thing)))
            continue
        yield from (inspect.getdoc(thing), "")
        for member, value in vars(thing).items():
            documented = callable(value) or hasattr(value, "fget") or hasattr(value, "func")
            if not member.startswith(("_", "model_")) and documented and value.__doc__:
                value = getattr(value, "__func__", value)
                title = call(member, value) if inspect.isfunction(value) else f"`{member}`"
                yield f"- {title}: {' '.join(value.__doc__.split())}"


def pages():
    titled = {"parameters": ("Parameters", parameters), "cli": ("Commands", commands), "api": ("Python API", api)}
    return {
        f"{name}.md": "\n".join([f"# {title}", "", NOTE, "", *lines()]).replace("\n\n\n", "\n\n").rstrip() + "\n"
        for name, (title, lines) in titled.items()
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
