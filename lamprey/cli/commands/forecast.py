from typing import Annotated

from lamprey.cli._drawing import Changes, DrawFlags, Lake, Years
from lamprey.cli.groups import with_groups
from lamprey.cli.options import flag
from lamprey.cli.terminal import given, parse_settings


@with_groups
def forecast(
    lake: Lake,
    years: Years = None,
    changes: Changes = None,
    draws: Annotated[
        int | None, flag("--draws", "N", "Draws to carry on, with two futures each; 500 by default.")
    ] = None,
    *,
    flags: DrawFlags,
) -> None:
    """Carry a lake on into the coming years: a fan chart, and the chance of meeting the target."""
    import lamprey

    options = given(lake=lake, years=years, changes=parse_settings(changes), draws=draws, rules=flags.rules)
    flags.conduct(lamprey.forecast, options)
