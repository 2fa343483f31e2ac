"""Where in its stream a year class lives: along it, and within the lampricide's reach or in a refuge."""

import numpy as np

from aggregate.cohorts._draws import share_of, sum_of
from aggregate.cohorts._state import AGES, STRETCHES
from ca.machine.compiling import compiled, inlined
from ca.machine.planes import Record

NARROWEST = 1e-9


@inlined
def part_between(stream: Record, stretch: int, first: float, last: float) -> float:
    """Return the share of a stretch that lies from `first` to `last`."""
    start, stop = stream.edges[stretch], stream.edges[stretch + 1]
    return float(max(min(stop, last) - max(start, first), 0.0) / (stop - start))


@inlined
def add_up_ages(stream: Record) -> None:
    for age in range(AGES):
        stream.by_age[age] = 0.0
    for stretch in range(stream.stretches):
        for age in range(AGES):
            stream.by_age[age] += stream.exposed[stretch * AGES + age] + stream.sheltered[stretch * AGES + age]


@compiled
def cut(stream: Record, place: float) -> None:
    """Make a stretch end at `place`."""
    if not NARROWEST < place < 1 - NARROWEST:
        return
    for edge in range(stream.stretches):
        if abs(stream.edges[edge] - place) < NARROWEST:
            return
    if stream.stretches == STRETCHES:
        _join(stream, _least_telling_edge(stream))
    stretch = stream.stretches - 1
    stream.stretches += 1
    stream.edges[stretch + 2] = 1.0
    while stream.edges[stretch] > place:
        stream.edges[stretch + 1] = stream.edges[stretch]
        _move(stream, stretch, stretch + 1, 1.0, 0.0)
        stretch -= 1
    above = (stream.edges[stretch + 2] - place) / (stream.edges[stretch + 2] - stream.edges[stretch])
    stream.edges[stretch + 1] = place
    _move(stream, stretch, stretch + 1, above, 0.0)


@compiled
def _least_telling_edge(stream: Record) -> int:
    """Return the edge without which the fewest larvae would be misplaced."""
    best, fewest = 1, np.inf
    for edge in range(1, stream.stretches):
        below, above = sum_of(stream.exposed, (edge - 1) * AGES, AGES), sum_of(stream.exposed, edge * AGES, AGES)
        start, middle, stop = stream.edges[edge - 1], stream.edges[edge], stream.edges[edge + 1]
        misplaced = abs(below - (below + above) * share_of(middle - start, stop - start))
        if misplaced < fewest:
            best, fewest = edge, misplaced
    return best


@compiled
def _join(stream: Record, edge: int) -> None:
    for stretch in range(edge, stream.stretches):
        _move(stream, stretch, stretch - 1, 1.0, 1.0)
        stream.edges[stretch] = stream.edges[stretch + 1]
    stream.stretches -= 1


@compiled
def _move(stream: Record, source: int, target: int, moved: float, kept: float) -> None:
    """Move a share of one stretch's larvae to another, which keeps the share `kept` of its own."""
    for age in range(AGES):
        here, there = source * AGES + age, target * AGES + age
        stream.exposed[there] = kept * stream.exposed[there] + moved * stream.exposed[here]
        stream.sheltered[there] = kept * stream.sheltered[there] + moved * stream.sheltered[here]
        stream.exposed[here] *= 1 - moved
        stream.sheltered[here] *= 1 - moved
