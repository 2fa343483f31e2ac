"""The step loop: the one place that shows the order of the phases."""

from ca.kernel.census import PREY, take_census, total, write_row
from ca.kernel.claims import settle_sediment, settle_water
from ca.kernel.neighbours import mirror_edges
from ca.kernel.own import own
from ca.kernel.sieve import look_around
from ca.kernel.tile import TILE, Desk, Tile
from ca.machine.compiling import compiled, entry_point, inlined
from ca.machine.crew import meet
from ca.machine.planes import Plane, bare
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
def _phase(world: World, rates: Rates, desk: Desk, tick: int, prey_share: float, moving: bool) -> None:
    """Let every cell decide, then give each claimed cell its fate."""
    for first, last in ((desk.start, desk.middle), (desk.middle, desk.stop)):
        for start in range(first, last, TILE):
            tile = Tile(start, min(start + TILE, last), tick, prey_share, desk)
            look_around(world, tile)
            if moving:
                swimming.swim(world, rates, tile)
            else:
                _live(world, rates, tile)
        meet(desk.crew)
    settle_water(world, desk)
    meet(desk.crew)
    if rates.larvae.on and not moving:
        settle_sediment(world, desk)
        meet(desk.crew)
        metamorphosis.enter_lake(world, rates, desk, tick)


@inlined
def _mirror(world: World, rates: Rates, desk: Desk) -> None:
    mirror_edges(world, desk.crew, world.water)
    if rates.larvae.on:
        mirror_edges(world, desk.crew, world.sediment)
    meet(desk.crew)


@compiled
def _run_ticks(
    world: World, rates: Rates, desk: Desk, first: int, last: int, columns: Plane, width: int, record: Plane
) -> None:
    phases = 2 if rates.adults.on or rates.competitor.on else 1
    take_census(world, rates, desk, first == last)
    meet(desk.crew)
    prey, rows = total(desk, PREY), 0
    for tick in range(first, last):
        if rates.grid.mixing:
            stirring.stir(world, rates, desk, tick)
        larvae.measure_crowds(world, rates, desk, tick)
        for phase in range(phases):
            _mirror(world, rates, desk)
            _phase(world, rates, desk, tick, prey / world.water_cells, phase == 1)
        ends_step = (tick + 1) % rates.substeps == 0
        take_census(world, rates, desk, ends_step)
        meet(desk.crew)
        prey = total(desk, PREY)
        if ends_step:
            meet(desk.crew)  # all have read the tallies, which the row now empties
            if desk.crew.member == 0:
                write_row(desk, columns, width, record, rows)
            rows += 1


@entry_point
def run_ticks(world: World, rates: Rates, desk: Desk, first: int, last: int, columns: Plane, record: Plane) -> None:
    """Run ticks `first` to `last - 1`, and fill one row of `record` for each step that they finish.

    Every thread of the crew calls this with its own desk.
    """
    _run_ticks(bare(world), rates[0], bare(desk), first, last, bare(columns), len(columns), bare(record))


@entry_point
def own_each(world: World, rates: Rates, desk: Desk, tick: int, key: int, sites: Plane, values: Plane) -> None:
    """Replace the usual `values` of a key by those of the animals at `sites`, for Python."""
    planes, tile = bare(world), Tile(0, 0, tick, 0.0, bare(desk))
    for index in range(len(sites)):
        values[index] = own(planes, rates[0], tile, key, sites[index], values[index])
