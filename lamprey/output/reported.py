"""What every result can do: report itself, show itself in a notebook, and save itself."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from ca.errors import InputError, unknown_name
from lamprey.output.folder import Folder, StrPath

if TYPE_CHECKING:
    from lamprey.output.report import Report

FIGURE_FORMATS = ("png", "svg", "pdf")


def report_files(*figures: str) -> tuple[str, ...]:
    """Return the names that a report with these figures may write."""
    return (*(f"{name}.{ending}" for name in figures for ending in FIGURE_FORMATS), "report.html")


def check_figure_format(figure_format: str) -> None:
    if figure_format not in FIGURE_FORMATS:
        raise InputError(unknown_name("figure format", figure_format, FIGURE_FORMATS))


class Reported(ABC):
    FILES: ClassVar[tuple[str, ...]]
    """All that `save` may write, as names or glob patterns. Overwriting removes every match, so keep them narrow."""

    @abstractmethod
    def report(self, command: str = "", *, pictures: bool = True) -> "Report":
        """Return the finding, the figures and the tables as one page."""

    @abstractmethod
    def write_tables(self, folder: Folder) -> None:
        """Write every file but the figures and the report."""

    def save(
        self,
        folder: StrPath,
        *,
        overwrite: bool = False,
        pictures: bool = True,
        figure_format: str = "png",
        command: str = "",
    ) -> Path:
        """Write the tables, the figures and report.html. Without `pictures`, the report keeps its text and tables."""
        check_figure_format(figure_format)
        claimed = Folder.claim(folder, self.FILES, overwrite=overwrite)
        report = self.report(command, pictures=pictures)  # if this fails, the earlier output is still whole
        claimed.remove(self.FILES)
        self.write_tables(claimed)
        report.write(claimed, figure_format)
        return claimed.path

    def _repr_html_(self) -> str:
        return self.report().notebook_html()
