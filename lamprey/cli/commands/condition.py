from typer import Exit

from lamprey.cli._drawing import IN_DOUBT, DrawFlags, Draws, RecordFile, RecordFlags
from lamprey.cli.groups import with_groups
from lamprey.cli.options import ScenarioName
from lamprey.cli.terminal import given


@with_groups
def condition(
    scenario: ScenarioName, record: RecordFile, draws: Draws = None, *, tables: RecordFlags, flags: DrawFlags
) -> None:
    """Fit a lake to its own counts. Ends with code 1 if the fit cannot be relied on."""
    import lamprey

    if flags.conduct(lamprey.condition, tables.inputs(scenario, record, flags.rules) | given(draws=draws)).doubts:
        raise Exit(IN_DOUBT)
