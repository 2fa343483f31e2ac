"""Markdown tables and lists."""


def row(*cells):
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def shown(value):
    """Write a single value as a scenario file would. Nothing, a list and a table are left blank."""
    if value is None or isinstance(value, tuple | dict):
        return ""
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else str(value)


def table(header, rows):
    return [row(*header), "|---" * len(header) + "|", *(row(*cells) for cells in rows)]


def bullets(entries):
    return [f"- {name}: {' '.join(meaning.split())}" for name, meaning in entries]


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)
