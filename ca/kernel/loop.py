"""The step loop: the one place that shows the order of the phases."""

from ca.kernel.census import PREY, take_census, total, write_row
from ca.kernel.claims import settle_sediment, settle_water
from ca.kernel.individual import value_at
from ca.kernel.neighbours import mirror_edges
from ca.kernel.sieve import look_around
from ca.kernel.tile import TILE, Tile, Workspace
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.planes import Plane, bare
from ca.machine.threads import synchronise
from ca.parameters.rates import Rates
from ca.rules import (
    breeding,
    competitors,
    control,
    death,
    hunger,
    larvae,
    metamorphosis,
    parasites,
    plankton,
    predation,
    run,
    spawning,
    stirring,
    swimming,
    treatment,
)
from ca.world import World


@inlined
def _live(world: World, rates: Rates, tile: Tile) -> None:
    """Everyone decides. Rules that read hunger, length or plankton come before those that change them."""
    death.die(world, rates, tile)
    breeding.breed(world, rates, tile)
    spawning.spawn(world, rates, tile)
    run.spawn(world, rates, tile)
    control.campaign(world, rates, tile)
    if rates.adults.on or rates.competitor.on:
        hunger.starve(world, rates, tile)
        competitors.breed(world, rates, tile)
        hunger.grow_hungry(world, rates, tile)
    predation.attack(world, rates, tile)
    if rates.parasites.on:
        parasites.spread(world, rates, tile)
        parasites.harm_or_die(world, rates, tile)
    if rates.larvae.on:
        death.die_as_larva(world, rates, tile)
        treatment.treat(world, rates, tile)
        metamorphosis.metamorphose(world, rates, tile)
        larvae.fix_sex(world, rates, tile)
        larvae.grow(world, rates, tile)
        larvae.grow_in_streams(world, rates, tile)
    if rates.plankton.on:
        plankton.regrow(world, rates, tile)


@inlined
def _phase(world: World, rates: Rates, workspace: Workspace, tick: int, prey_share: float, moving: bool) -> None:
    """Let every cell decide, then give each claimed cell its fate."""
    for first, last in ((workspace.start, workspace.middle), (workspace.middle, workspace.stop)):
        for start in range(first, last, TILE):
            tile = Tile(start, min(start + TILE, last), tick, prey_share, workspace)
            look_around(world, tile)
            if moving:
                swimming.swim(world, rates, tile)
            else:
                _live(world, rates, tile)
        synchronise(workspace.thread_group)
    settle_water(world, workspace)
    synchronise(workspace.thread_group)
    if rates.larvae.on and not moving:
        settle_sediment(world, workspace)
        synchronise(workspace.thread_group)
        metamorphosis.enter_lake(world, rates, workspace, tick)


@inlined
def _mirror(world: World, rates: Rates, workspace: Workspace) -> None:
    mirror_edges(world, workspace.thread_group, world.water)
    if rates.larvae.on:
        mirror_edges(world, workspace.thread_group, world.sediment)
    synchronise(workspace.thread_group)


@compiled
def _run_ticks(
    world: World, rates: Rates, workspace: Workspace, first: int, last: int, columns: Plane, width: int, record: Plane
) -> None:
    phases = 2 if rates.adults.on or rates.competitor.on else 1
    take_census(world, rates, workspace, first == last)
    synchronise(workspace.thread_group)
    prey, rows = total(workspace, PREY), 0
    for tick in range(first, last):
        if rates.grid.mixing:
            stirring.stir(world, rates, workspace, tick)
        larvae.measure_crowds(world, rates, workspace, tick)
        for phase in range(phases):
            _mirror(world, rates, workspace)
            _phase(world, rates, workspace, tick, prey / world.water_cells, phase == 1)
        ends_step = (tick + 1) % rates.substeps == 0
        take_census(world, rates, workspace, ends_step)
        synchronise(workspace.thread_group)
        prey = total(workspace, PREY)
        if ends_step:
            synchronise(workspace.thread_group)  # all have read the tallies, which the row now empties
            if workspace.thread_group.rank == 0:
                write_row(workspace, columns, width, record, rows)
            rows += 1


@entry_point
def run_ticks(
    world: World, rates: Rates, workspace: Workspace, first: int, last: int, columns: Plane, record: Plane
) -> None:
    """Run ticks `first` to `last - 1`, and fill one row of `record` for each step that they finish.

    Every thread of the group calls this with its own workspace.
    """
    _run_ticks(bare(world), rates[0], bare(workspace), first, last, bare(columns), len(columns), bare(record))


@entry_point
def values_at(
    world: World, rates: Rates, workspace: Workspace, tick: int, key: int, sites: Plane, values: Plane
) -> None:
    """Replace the usual `values` of a key by those of the animals at `sites`, for Python."""
    planes, tile = bare(world), Tile(0, 0, tick, 0.0, bare(workspace))
    for index in range(len(sites)):
        values[index] = value_at(planes, rates[0], tile, key, sites[index], values[index])
