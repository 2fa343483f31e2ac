"""Write the lower part of reproduction.md from `lamprey.reproduce`. `make docs` runs this."""

from pathlib import Path

import lamprey

PAGE = Path(__file__).parents[1] / "experiments/reproduction.md"
MARK = "<!-- The rest is written by `make docs`. Edit the code, not this page. -->"


def with_verdicts(page, reproduction):
    return f"{page[: page.index(MARK)]}{MARK}\n\n{reproduction.markdown()}"


if __name__ == "__main__":
    PAGE.write_text(with_verdicts(PAGE.read_text(encoding="utf-8"), lamprey.reproduce()), encoding="utf-8")
