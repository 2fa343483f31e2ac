"""Write the reference pages from the code. `make docs` runs this, and a test keeps the pages current."""

from pathlib import Path

from docs.reference import api, columns, commands, equations, limits, parameters

NOTE = "<!-- Written by `make docs`. Edit the code, not this page. -->"
TITLED = {
    "parameters.md": ("Parameters", parameters),
    "cli.md": ("Commands", commands),
    "api.md": ("Python API", api),
    "columns.md": ("Columns and outcomes", columns),
    "equations.md": ("The papers' equations", equations),
    "limits.md": ("Limits and formats", limits),
}


def page(name):
    title, module = TITLED[name]
    return "\n".join([f"# {title}", "", NOTE, "", *module.lines()]).replace("\n\n\n", "\n\n").rstrip() + "\n"


if __name__ == "__main__":
    for name in TITLED:
        Path(__file__).with_name(name).write_text(page(name), encoding="utf-8")
