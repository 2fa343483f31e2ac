"""The figures of a run, with their captions."""

import pandas as pd
from matplotlib.figure import Figure

from lamprey.output.report import Picture
from lamprey.pictures import lake_years, populations
from lamprey.pictures.curves import History


def main_figure(run: History, name: str, lengths: pd.DataFrame | None) -> Figure:
    return (
        lake_years.draw_years(run, name) if run.scenario.is_lake else populations.draw_populations(run, name, lengths)
    )


def pictures_of(run: History, name: str, lengths: pd.DataFrame | None) -> list[Picture]:
    caption = lake_years.caption_of(run) if run.scenario.is_lake else populations.caption_of(run)
    pictures = [Picture("populations", main_figure(run, name, lengths), caption)]
    if len(run.years.get("year", ())):
        pictures.append(Picture("streams", lake_years.draw_streams(run), lake_years.STREAMS_CAPTION))
    return pictures
