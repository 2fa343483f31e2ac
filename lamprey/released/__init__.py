"""Released functions whose work is now done under other arguments. `ca.moved` leads their old imports here."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from aggregate.ode.model import Array
from lamprey.cli.options import AnimationFlags
from lamprey.output.animation import AnimationOptions
from lamprey.output.report import Report
from lamprey.output.reported import LARGEST_EMBEDDED_GIF
from lamprey.reading.tables import open_table
from lamprey.reading.times import read_times
from lamprey.runs.result import Result
from lamprey.systems import wording


def source_of(table: pd.DataFrame) -> str:
    return open_table(table).source


def place(table: pd.DataFrame, row: Hashable, column: str) -> str:
    return open_table(table).place(row, column)


def match_column(table: pd.DataFrame, name: str) -> str | None:
    return open_table(table).match(name)


def guess_column(table: pd.DataFrame, names: Collection[str]) -> str | None:
    return next(iter(open_table(table).named(*names)), None)


def find_column(table: pd.DataFrame, name: str) -> str:
    return open_table(table).find(name)


def number_column(table: pd.DataFrame, name: str) -> Array:
    return open_table(table).numbers(name)


def time_column(table: pd.DataFrame, name: str) -> Array:
    return read_times(open_table(table), name).values


def holds_dates(table: pd.DataFrame, column: str) -> bool:
    return read_times(open_table(table), column).dated


def totals_of(result: Result) -> pd.DataFrame:
    return wording.totals_of(result.scenario, result.books)


def report_of(result: Result, command: str, pictures: bool, gif: Path | None = None) -> Report:
    animation = gif.read_bytes() if gif and gif.stat().st_size <= LARGEST_EMBEDDED_GIF else b""
    return replace(result.report(command, pictures=pictures), animation=animation)


def parse_animation(
    stride: int | None, fps: float, size: int | None, palette: str, mp4: bool, no_pictures: bool
) -> AnimationOptions:
    return AnimationFlags(stride, fps, size, palette, mp4).options(no_pictures)
