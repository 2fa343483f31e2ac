from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.groups import with_groups
from lamprey.cli.options import ScenarioName, flag
from lamprey.cli.terminal import given


@with_groups
def ensemble(
    scenario: ScenarioName,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs, each on its own seed; 100 by default.")] = None,
    *,
    flags: shared.StudyFlags,
) -> None:
    """Run a scenario on many seeds: quantile bands, means and the probability of extinction."""
    import lamprey

    flags.conduct(lamprey.ensemble, given(scenario=flags.load(scenario), replicates=replicates))
