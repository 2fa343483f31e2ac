from typing import Annotated

from typer import Exit

from lamprey.cli import studies as shared
from lamprey.cli._drawing import IN_DOUBT, DrawFlags, Draws, RecordFile, RecordFlags
from lamprey.cli.groups import with_groups
from lamprey.cli.options import Repeated, ScenarioName, flag
from lamprey.cli.terminal import given, parse_value

CUTS = "The last year of a fit; repeat for more. By default 15, 10 and 5 years before the last count."


@with_groups
def hindcast(
    scenario: ScenarioName,
    record: RecordFile,
    cuts: Annotated[Repeated, flag("--cut", "YEAR", CUTS)] = None,
    years: Annotated[int | None, flag("--years", "N", "How far to look ahead from each; 10 by default.")] = None,
    draws: Draws = None,
    *,
    tables: RecordFlags,
    flags: DrawFlags,
) -> None:
    """Fit a lake up to some years, and score its forecasts of the later counts."""
    import lamprey

    options = given(cuts=[parse_value(cut) for cut in shared.listed(cuts)], years=years, draws=draws)
    if flags.conduct(lamprey.hindcast, tables.inputs(scenario, record, flags.rules) | options).doubts:
        raise Exit(IN_DOUBT)
