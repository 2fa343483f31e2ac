"""The fixed-ratio controls that tell a plastic sex ratio from a merely biased one."""

from math import isnan

from ca.errors import InputError
from lamprey.scenarios.loading import Source, load
from lamprey.scenarios.scenario import Scenario
from lamprey.studies.ensembles import ensemble

CONTROLS = ("fixed 50:50", "fixed at mean")


def fixed_ratio_controls(
    scenario: Source,
    replicates: int = 20,
    *,
    burn_in: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Scenario]:
    """Return the scenario as "adaptive", then as "fixed 50:50", then "fixed at mean": at its own mean ratio.

    That ratio is the share of males among the recruits of `replicates` runs, after the burn-in.
    """
    adaptive = load(scenario)
    if adaptive.sex.curve == "fixed":
        raise InputError(f'{adaptive.name} has sex.curve = "fixed" already, so it has no fixed-ratio control.')
    pilot = ensemble(adaptive, replicates, burn_in=burn_in, workers=workers, scheduler=scheduler)
    own = pilot.mean("recruit_male_share").value
    if isnan(own):
        raise InputError(f"{adaptive.name} has no recruits after the burn-in, so no mean ratio. Shorten the burn-in.")
    shares = dict(zip(CONTROLS, (0.5, round(own, 4)), strict=True))
    fixed = {name: load(adaptive, {"sex.curve": "fixed", "sex.male_share": share}) for name, share in shares.items()}
    return {"adaptive": adaptive, **fixed}
