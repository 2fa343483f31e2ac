"""Markdown tables."""


def row(*cells):
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def shown(value):
    if value is None or value == ():
        return ""
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value


def table(header, rows):
    return [row(*header), row(*["---"] * len(header)), *(row(*cells) for cells in rows)]


def quoted(names):
    return ", ".join(f"`{name}`" for name in names)
