"""Write the reference pages from the code. `make docs` runs this, and a test keeps the pages current."""

from pathlib import Path

from docs.reference import api, columns, commands, parameters

NOTE = "<!-- Written by `make docs`. Edit the code, not this page. -->"
TITLED = {
    "parameters.md": ("Parameters and limits", parameters),
    "cli.md": ("Commands", commands),
    "api.md": ("Python", api),
    "columns.md": ("Columns and outcomes", columns),
}


def page(name):
    title, module = TITLED[name]
    return "\n".join([f"# {title}", "", NOTE, "", *module.lines()]).replace("\n\n\n", "\n\n").rstrip() + "\n"


if __name__ == "__main__":
    for name in TITLED:
        Path(__file__).with_name(name).write_text(page(name), encoding="utf-8")
