from typing import Annotated

from typer import Argument

from lamprey.cli._drawing import DrawFlags
from lamprey.cli.groups import with_groups
from lamprey.cli.options import Repeated, flag
from lamprey.cli.terminal import given, parse_settings


@with_groups
def forecast(
    lake: Annotated[str, Argument(metavar="LAKE", help="The folder of a conditioned lake, a preset or a TOML file.")],
    years: Annotated[int | None, flag("--years", "N", "How far to look ahead; 20 by default.")] = None,
    changes: Annotated[Repeated, flag("--set", "KEY=VALUE", "A change from the first of those years on.")] = None,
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
