"""What every result can do: report itself, show itself in a notebook, and save itself."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from ca.errors import InputError, unknown_name
from ca.progress import Progress, silent
from lamprey.paths import StrPath
from lamprey.report.animation import AnimationOptions
from lamprey.report.folder import Folder
from lamprey.report.page import Picture, Report
from lamprey.report.staging import staged

FIGURE_FORMATS = ("png", "svg", "pdf")
REPORT = "report.html"
LARGEST_EMBEDDED_GIF = 25_000_000


def report_files(*figures: str) -> tuple[str, ...]:
    """Return the names that a report with these figures may write."""
    return (*(f"{name}.{ending}" for name in figures for ending in FIGURE_FORMATS), REPORT)


def check_figure_format(figure_format: str) -> None:
    if figure_format not in FIGURE_FORMATS:
        raise InputError(unknown_name("figure format", figure_format, FIGURE_FORMATS))


class Reported(ABC):
    """What every result can do: state its finding, show its report in a notebook, and save itself."""

    FILES: ClassVar[tuple[str, ...]]
    """All that `save` may write, as names or glob patterns. Overwriting removes every match, so keep them narrow."""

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
        return replace(page, finding=self.finding(), pictures=drawn, command=command or page.command)

    @abstractmethod
    def write_tables(self, folder: Folder) -> None:
        """Write every file but the figures and the report."""

    def write_animation(
        self, folder: Folder, options: AnimationOptions | None, threads: int | None, progress: Progress
    ) -> Path | None:
        """Write the result's GIF, if it has one, and return its path."""
        return None

    def outdated_files(self, folder: Path, overwrite: bool) -> list[Path]:
        """Return the files in a folder that saving there replaces, or refuse to replace them."""
        return Folder.claim(folder, self.FILES, overwrite=overwrite).holding(self.FILES)

    def staging(self, folder: Path, overwrite: bool) -> AbstractContextManager[Path]:
        """Return the place in which the files are put together before they replace the outdated ones."""
        return staged(folder, lambda: self.outdated_files(folder, overwrite))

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
            overwrite: Replace the files of an earlier result there.
            pictures: Draw the figures and the animation. Without them, the report keeps its text and tables.
            figure_format: "png", "svg" or "pdf".
            animation: How to draw the GIF, for a result that has one.
            command: The command that made the result, for the report to quote.
            threads: How many threads replay the run for its GIF.
            progress: Called with how much of that replay is done, and its total.

        Returns:
            The folder.
        """
        check_figure_format(figure_format)
        path, interruption = Path(folder), None
        with self.staging(path, overwrite) as workshop:
            stage = Folder(workshop)
            self.write_tables(stage)
            try:
                gif = self.write_animation(stage, animation, threads, progress) if pictures else None
            except KeyboardInterrupt as error:
                if self.outdated_files(path, overwrite):
                    raise
                gif, pictures, interruption = None, False, error  # a long run's numbers outlast its slow replay
            report = self.report(command, pictures=pictures)
            if gif and gif.stat().st_size <= LARGEST_EMBEDDED_GIF:
                report = replace(report, animation=gif.read_bytes())
            report.write(stage, figure_format)
        if interruption:
            raise interruption
        return path

    def _repr_html_(self) -> str:
        return self.report().notebook_html()
