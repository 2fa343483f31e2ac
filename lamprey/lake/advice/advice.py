"""What `lamprey.advise` gives back."""

import json
import shlex
from dataclasses import replace
from typing import Any

from lamprey.jobs._tasks import FILES
from lamprey.lake.advice import wording
from lamprey.lake.advice.numbers import AdviceNumbers
from lamprey.lake.advice.tables import tables_to_read
from lamprey.report.page import Picture, Report


class Advice(AdviceNumbers):
    """A budget and its use, from `lamprey.advise`. Its `runs` are the fresh futures that it was measured on."""

    FILES = FILES["advise"]

    def finding(self) -> list[str]:
        return wording.finding(self)

    def pictures(self) -> list[Picture]:
        from lamprey.lake.advice import figures

        return figures.of_advice(self)

    def page(self) -> Report:
        page, flags = super().page(), [f"--set {shlex.quote(_as_flag(*its))}" for its in self.changes.items()]
        lists = {"What this rests on": self.assumptions, "Notes on the lake's files": self.setup["notes"]}
        return replace(
            page,
            lists={heading: sentences for heading, sentences in lists.items() if sentences},
            tables=tables_to_read(self),
            inputs={
                "The advised strategy, as flags of lamprey forecast (its shares are upper limits)": " \\\n".join(flags),
                **page.inputs,
            },
            has_headline=True,
        )


def _as_flag(key: str, value: Any) -> str:
    return f"{key}={json.dumps(value, ensure_ascii=False)}"
