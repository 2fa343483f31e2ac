from typing import Annotated

from lamprey.cli import studies as shared
from lamprey.cli.groups import with_groups
from lamprey.cli.options import Repeated, flag
from lamprey.cli.terminal import given


@with_groups
def sensitivity(
    scenario: shared.SubjectName,
    vary: Annotated[Repeated, flag("--vary", "KEY[=LOW..HIGH]", "A key to test; the core rates by default.")] = None,
    method: Annotated[str | None, flag("--method", "morris|sobol", "Screen (default), or split the variance.")] = None,
    samples: Annotated[int | None, flag("--samples", "N", "20 for Morris and 256 for Sobol by default.")] = None,
    spread: Annotated[float | None, flag("--spread", "SHARE", "Around a key without a range; 0.2 by default.")] = None,
    replicates: Annotated[int | None, flag("--replicates", "N", "Runs averaged at each point; 1 by default.")] = None,
    outcomes: shared.Outcomes = None,
    until: shared.Until = None,
    *,
    flags: shared.StudyFlags,
) -> None:
    """Find which keys matter, in a scenario or a published model."""
    import lamprey

    options = given(method=method, samples=samples, spread=spread, replicates=replicates, until=until)
    options |= given(outcomes=shared.listed(outcomes))
    flags.conduct(lamprey.sensitivity, flags.plan(scenario, "sensitivity", vary) | options)
