from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.groups import with_groups
from lamprey.cli.options import Repeated, flag
from lamprey.cli.terminal import given

VARY = "Values of a key. Or LOW..HIGH:POINTS for even steps, or LOW..HIGH with --samples; add :log for ratios."


@with_groups
def sweep(
    scenario: shared.SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY=V1,V2,...", VARY)] = None,
    samples: Annotated[int | None, flag("--samples", "N", "Points of a Latin hypercube over the ranges.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs at each point; 10 by default.")] = None,
    outcomes: shared.Outcomes = None,
    until: shared.Until = None,
    *,
    flags: shared.StudyFlags,
) -> None:
    """Run a grid or a Latin hypercube over any keys, with a row per run in runs.csv."""
    import lamprey

    options = given(samples=samples, replicates=replicates, outcomes=shared.listed(outcomes), until=until)
    flags.conduct(lamprey.sweep, flags.plan(scenario, "sweep", vary) | options)
