import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from lamprey.cli._drawing import RecordFlags
from lamprey.cli.groups import with_groups
from lamprey.cli.options import OutputFlags, RuleFiles, ScenarioName
from lamprey.cli.terminal import show_finding

BAD_INPUT, MOST_PRINTED = 2, 100


@with_groups
def check(
    scenario: ScenarioName,
    record: Annotated[Path | None, Argument(metavar="[RECORD]", help="The lake's record, if it has one.")] = None,
    *,
    tables: RecordFlags,
    output: OutputFlags,
    rules: RuleFiles = None,
) -> None:
    """Show what is understood of a lake's files, and all their errors. Ends with code 2 if there are any."""
    import lamprey
    from lamprey.notes import LOG

    LOG.setLevel("WARNING")  # the finding says what was read
    found = lamprey.check(**tables.inputs(scenario, record, rules))
    for kind, sentences in (("Note", found.notes), ("Error", found.errors)):
        more = [f"The report has {len(sentences) - MOST_PRINTED:,} more."] * (len(sentences) > MOST_PRINTED)
        for line in [f"{kind}: {sentence}" for sentence in sentences[:MOST_PRINTED]] + more:
            print(line, file=sys.stderr)
    output.save(found, folder := output.claim(f"{found.name}-check", lamprey.Check))
    show_finding(found.finding(), folder)
    if found.errors:
        raise Exit(BAD_INPUT)
