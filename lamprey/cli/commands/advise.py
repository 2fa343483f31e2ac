from typing import Annotated

from lamprey.cli._drawing import Changes, DrawFlags, Lake, Years
from lamprey.cli.groups import with_groups
from lamprey.cli.options import Repeated, flag
from lamprey.cli.studies import listed
from lamprey.cli.terminal import given, parse_settings


@with_groups
def advise(
    lake: Lake,
    chance: Annotated[float | None, flag("--chance", "P", "Of meeting the target; 0.9 by default.")] = None,
    budget: Annotated[float | None, flag("--budget", "MONEY", "Find the best use of this yearly budget.")] = None,
    years: Years = None,
    methods: Annotated[
        Repeated, flag("--methods", "NAMES", "Which of trapping, barrier and sterile_males may join lampricide.")
    ] = None,
    changes: Changes = None,
    draws: Annotated[
        int | None, flag("--draws", "N", "Futures to choose on, and as many to measure on; 400 by default.")
    ] = None,
    *,
    flags: DrawFlags,
) -> None:
    """Find the least budget that meets a lake's target, its best use, and what to measure next."""
    import lamprey

    options = given(lake=lake, chance=chance, budget=budget, years=years, draws=draws, rules=flags.rules)
    flags.conduct(lamprey.advise, options | given(methods=listed(methods) or None, changes=parse_settings(changes)))
