"""What every result can do: report itself, show itself in a notebook, and save itself."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.arguments import StrPath
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import Folder, replacing
from lamprey.report.page import Film, Picture, Report

FIGURE_FORMATS = ("png", "svg", "pdf")
REPORT = "report.html"
LARGEST_EMBEDDED_GIF = 25_000_000


def report_files(*figures: str) -> tuple[str, ...]:
    """Return the names that a report with these figures may write."""
    return (*(f"{name}.{ending}" for name in figures for ending in FIGURE_FORMATS), REPORT)


class Reported(ABC):
    """What every result can do: state its finding, show its report in a notebook, and save itself."""

    FILES: ClassVar[tuple[str, ...]]
    """The names that `save` may write, by which a command refuses a folder before its long work. Nothing else."""

    def finding(self) -> list[str]:
        """Say what the numbers show.

        Returns:
            A few sentences, computed from the numbers.
        """
        return []

    def pictures(self) -> list[Picture]:
        """Draw the figures. Import them here, so that Matplotlib is loaded only to draw."""
        return []

    def page(self) -> Report:
        """Return the report's title, tables and inputs."""
        return Report(type(self).__name__)

    def report(self, command: str = "", *, pictures: bool = True) -> Report:
        """Put the finding, the figures and the tables on one page.

        Args:
            command: The command that made the result, for the page to quote.
            pictures: Draw the figures.

        Returns:
            The page that `save` writes as report.html.
        """
        page, drawn = self.page(), self.pictures() if pictures else ()
        notes = page.notes or getattr(self, "notes", ())
        return replace(page, finding=self.finding(), notes=notes, pictures=drawn, command=command or page.command)

    @abstractmethod
    def write_tables(self, folder: Folder) -> None:
        """Write every file but the figures and the report."""

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        """Write the result's GIF, if it has one, and return its path."""
        return None

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Folder]:
        """Return the place in which the files are put together before they replace an earlier result."""
        return replacing(folder, type(self).__name__, overwrite=overwrite, names=[REPORT])

    def save(
        self,
        folder: StrPath,
        *,
        overwrite: bool = False,
        pictures: bool = True,
        figure_format: str = "png",
        animation: AnimationOptions | None = None,
        command: str = "",
        threads: int | None = None,
        progress: Progress = silent,
    ) -> Path:
        """Write the tables, the figures, any animation and report.html: all of them, or on a failure none.

        Args:
            folder: Where to write. It is made if it does not exist.
            overwrite: Replace an earlier result there. A file that you put there, or changed, is never replaced.
            pictures: Draw the figures and the animation. Without them, the report keeps its text and tables.
            figure_format: "png", "svg" or "pdf".
            animation: How to draw the GIF, for a result that has one.
            command: The command that made the result, for the report to quote.
            threads: How many threads replay the run for its GIF.
            progress: Called with how much of that replay is done, and its total.

        Returns:
            The folder.
        """
        if figure_format not in FIGURE_FORMATS:
            raise InputError(unknown_name("figure format", figure_format, FIGURE_FORMATS))
        path, interruption = Path(folder), None
        with self.staging(path, overwrite) as stage:
            self.write_tables(stage)
            try:
                gif = self.write_animation(stage, animation, threads, progress) if pictures else None
            except KeyboardInterrupt as error:
                if (path / REPORT).exists():
                    raise
                gif, pictures, interruption = None, False, error  # a long run's numbers outlast its slow replay
            report = self.report(command, pictures=pictures)
            if gif and gif.stat().st_size <= LARGEST_EMBEDDED_GIF:
                report = replace(report, animation=Film(gif.read_bytes()))
            report.write(stage, figure_format)
        if interruption:
            raise interruption
        return path

    def _repr_html_(self) -> str:
        return self.report().html(in_notebook=True)
