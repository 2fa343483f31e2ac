"""The equilibria of a scenario's equations, found by assembling its communities one species at a time.

From each equilibrium, an absent species is brought in and held at ever greater numbers, by stocking or by culling,
while all else comes to rest. Wherever it needs neither, the larger community has an equilibrium.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from aggregate.indicators import species_columns
from aggregate.mean_field.state import CLEAN, FEEDING, FERTILE, HUNGRY, INFECTED, LARVAL_PARTS, RIPE, Mask
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import can_be_above_0
from aggregate.ode.model import Array
from aggregate.ode.stability import Field, slopes
from ca.books import populations_of

RAREST = 1e-4
"""The share of the water cells at which a newcomer starts, and at which another species or the room has run out."""
LONGEST_STRIDE, SHORTEST_STRIDE, MOST_STRIDES = 1.5, 0.1, 60
"""From one held state to the next, in the coordinates of `_place`."""
CROWDING = 8.0
"""Shortens the strides of a common species, whose classes change most."""
PULL = 0.2
"""Per step, of a held state towards its place."""
ROUGH, CLOSE, EXACT = 0.05, 1e-4, 1e-6
"""The relative size of Newton's last step: for a held state with many classes or few, and for an equilibrium."""
MOST_NEWTON_STEPS, PATIENCE, MOST_KRYLOV_STEPS = 40, 5, 40
MOST_CHANGE = 3.0
"""The factor by which one of Newton's steps may change the number of a species."""
SETTLING_STEPS, TICKS = 80, 3
"""The first lampreys run for so many steps, of so many ticks, to fill their classes of age."""
MOST_STARVING = 1.5
"""The hazard before maturity past which lampreys without food are not tried: it kills 78% of them."""
MANY_CLASSES = 30
BAND = 2
"""Ageing links a class to so many on either side."""
TRACE = 1e-10
"""Is added to each class before differences are taken, since ageing has a kink where a class is empty."""
EMPTY = 1e-7
"""A class with less than this share of its species leaves no mark on the leading eigenvalues."""


class Held(NamedTuple):
    state: Array
    growth: float
    """Of the newcomer, per head and step, if it were let go."""


class Communities:
    """A community is a mask over the species' `names`."""

    def __init__(self, field: MeanField) -> None:
        self.field, self._efforts = field, field.schedule.efforts(1)
        groups = species_columns([name for name in populations_of(field.parameters) if name != "sterile_males"])
        if can_be_above_0(field.parameters, "parasites.reservoir"):  # they are then wherever their hosts are
            groups.pop("parasites", None)
        self.names = np.array(list(groups))
        setting, mask = field.setting, field.setting.mask
        self.classes = np.array([np.any([setting.classes_of[name] for name in its], axis=0) for its in groups.values()])
        """[species, class]. An infected animal's class is its parasite's too."""
        self._growth = mask("growth")
        self._sexed = mask("sexed")
        self._young = mask("adults", age=FEEDING) | mask(*LARVAL_PARTS)
        self._in_water = mask(*setting.swimmers)
        self._stocked = mask(*setting.swimmers, sex=FERTILE, hunger=HUNGRY, infection=CLEAN, age=RIPE)
        self._infected = mask(*setting.hosts, sex=FERTILE, infection=INFECTED)
        self._infectable = mask(*setting.hosts, sex=FERTILE, infection=CLEAN)

    def rates(self, state: Array) -> Array:
        return self.field.change(state, self._efforts).vector

    def equilibria(self) -> Iterator[Array]:
        """Each community is built on the first smaller one that leads to it, and none is built on a threshold."""
        empty = self.field.start * ~self.classes.any(axis=0)
        if (lifeless := self.equilibrium_near(empty)) is not None:
            yield lifeless
        rests, built = [empty if lifeless is None else lifeless], set[tuple[bool, ...]]()
        found = list[Array]()
        for rest in rests:
            for newcomer in self.names[~self._present(rest)]:
                community = self._present(rest) | (self.names == newcomer)
                if tuple(community) in built or not self._has_food(newcomer, community):
                    continue
                for state, is_threshold in self._with(rest, newcomer, community):
                    if any(np.allclose(state, known, 1e-3, 1e-7) for known in found):
                        continue
                    found.append(state)
                    yield state
                    if not is_threshold:
                        built.add(tuple(community))
                        rests.append(state)

    def equilibrium_near(self, guess: Array) -> Array | None:
        """Look for one with the same species."""
        if len(guess) != self.classes.shape[1]:  # the number of classes depends on some values
            return None
        community = self._present(guess)
        return self._rest(self.rates, guess, community, EXACT, _Newton(self._sexed[self._free(community)]))

    def jacobian(self, state: Array) -> Array:
        """Return that of the classes which hold animals, and of those through which an absent species would invade."""
        community = self._present(state)
        sizes = np.append(self.classes @ state, 0.0)[self._owners(community)]
        watched = self._free(community) & (state >= EMPTY * sizes) | self._in_water
        if "lampreys" not in self.names[community]:  # too few to find mates never increase, at any age
            watched &= ~self._young
        traced = state + TRACE * watched
        rates = _restricted(self.rates, traced, watched)
        return slopes(rates, traced[watched], 1e-8 * state[watched] + TRACE / 10, rough=True, unknown=np.nan)

    def _present(self, state: Array) -> Mask:
        return self.classes @ state > 0

    def _free(self, community: Mask) -> Mask:
        return ~self.classes[~community].any(axis=0) & (~self._growth | ("lampreys" in self.names[community]))

    def _owners(self, community: Mask) -> NDArray[np.intp]:
        """Return each class's species, or -1. An infected class counts for the parasites."""
        owners = np.full(self.classes.shape[1], -1)
        for species in sorted(np.flatnonzero(community), key=lambda species: self.names[species] == "parasites"):
            owners[self.classes[species]] = species
        return owners

    def _has_food(self, newcomer: str, community: Mask) -> bool:
        web, here, adults = self.field.setting.web.values(), set(self.names[community]), self.field.parameters.adults
        if newcomer == "lampreys":  # the hungry can spawn, so they need food only if most of those starve first
            hosts = {"prey", *(member.population for member in web if member.section.eaten_by_lampreys)}
            return bool(here & hosts) or adults.on * adults.starve * adults.maturity < MOST_STARVING
        if newcomer == "parasites":
            return bool(here & {"lampreys", *(member.population for member in web if member.section.host)})
        populations = {"lamprey": "lampreys", "larva": "lampreys"} | {its.name: its.population for its in web}
        foods = [food for its in web if its.population == newcomer for food in its.section.eats]
        return not foods or any(populations.get(food, food) in here for food in foods)

    def _with(self, rest: Array, newcomer: str, community: Mask) -> Iterator[tuple[Array, bool]]:
        """Yield the equilibria with a newcomer, and whether each is a threshold above which it increases."""
        path = list[Held]()
        for held in self._held(rest, newcomer, community):
            path.append(held)
            growth = np.array([each.growth for each in path])
            if held.growth < min(0.0, growth.max() - abs(growth).max() / 4):  # it is well past its best
                break
        for guess, is_threshold in _crossings(path):
            if (state := self.equilibrium_near(guess)) is not None:
                yield state, is_threshold
        if path and path[-1].growth > 0:  # one that never dies fills every cell
            state = path[-1].state
            full = np.where(self._in_water, state / (self._in_water @ state), state)
            if abs(self.rates(full)[self._in_water]).max() < EXACT:
                yield full, False

    def _held(self, rest: Array, newcomer: str, community: Mask) -> Iterator[Held]:
        """Yield states that rest if the newcomer is stocked or culled, until a species or the room runs out.

        They lie on a curve, which is followed by its length, since it turns back where a hunter overwhelms its food.
        """
        (own,), members = self.classes[self.names == newcomer], self.classes[community].astype(float)
        counted = 1.0 * (own & self._in_water)
        stock = counted * self._stocked
        if newcomer == "parasites":
            stock[self._infected] = rest[self._infectable]
        stock /= stock.sum()

        def rates(heading: Array, aim: Array, state: Array) -> Array:
            change, animals = self.rates(state), counted * state
            surplus = counted @ change
            removed = surplus * (animals / animals.sum() if surplus > 0 else stock)
            removed -= PULL * animals * (heading @ (aim - self._place(members, state)))
            if newcomer == "parasites":  # whose hosts are cured
                change[self._infectable] += removed[self._infected]
            return change - removed

        guess = rest * (1 - 2 * RAREST * self._in_water) + RAREST * stock
        aim, heading = self._place(members, guess), 1.0 * np.append(self.names[community] == newcomer, False)
        last, slope, stride = None, 1.0 * own, LONGEST_STRIDE
        tolerance = ROUGH if self._free(community).sum() > MANY_CLASSES else CLOSE
        newton = _Newton(self._sexed[self._free(community)])
        for _ in range(MOST_STRIDES):
            if last is None and newcomer == "lampreys" and self._young.any():
                for _ in range(SETTLING_STEPS * TICKS):
                    guess = np.maximum(guess + rates(heading, aim, guess) / TICKS, 0.0)
            state = self._rest(partial(rates, heading, aim), guess, community, tolerance, newton)
            miss = np.inf if state is None else np.linalg.norm(self._place(members, state) - aim) / stride
            if state is not None and (miss < 2 or last is None):
                yield Held(state, float(counted @ self.rates(state) / (counted @ state)))
                if last is not None:
                    moved = (place := self._place(members, state)) - self._place(members, last)
                    if (place[moved < 0] < np.log(RAREST)).any():
                        return
                    heading = moved / np.linalg.norm(moved)
                    slope = np.log((state + TRACE) / (last + TRACE)).clip(-3, 3) / np.linalg.norm(moved)
                last = state
            if (stride := min(stride * np.clip(0.3 / miss, 0.5, 1.5), LONGEST_STRIDE)) < SHORTEST_STRIDE:
                return
            if last is None:
                continue
            aim, guess = self._place(members, last) + stride * heading, last * np.exp(stride * slope)
            fullest = 1 - (1 - self._in_water @ last) * np.exp(-stride)
            guess[self._in_water] *= min(1.0, fullest / (self._in_water @ guess))

    def _place(self, members: Array, state: Array) -> Array:
        numbers = members @ state
        return np.append(np.log(numbers) + CROWDING * numbers, np.log(1 - self._in_water @ state))

    def _rest(self, rates: Field, guess: Array, community: Mask, tolerance: float, newton: "_Newton") -> Array | None:
        """Take Newton's steps on the rates per head, which are not drawn to where a species is absent."""
        free, owners, counts, state = self._free(community), self._owners(community), 1.0 * self.classes, guess.copy()
        if not free.any():
            return state

        def sizes(at: Array) -> Array:
            return np.append(counts @ at, 1.0)[owners]

        per_head, lengths = _restricted(lambda at: rates(at) / sizes(at), guess, free), list[float]()
        for _ in range(MOST_NEWTON_STEPS):
            step = np.zeros(len(state))
            step[free] = newton.step(per_head, state[free], sizes(state)[free])
            # The ripe of the scarcer sex are few, and yet decide how many spawn.
            ripe = abs(step) / (state + sizes(state) * RAREST) * (self._in_water & ~self._young)
            lengths.append(max(abs(step / sizes(state))[~self._growth].sum(), ripe.max() / 4))
            if not np.isfinite(lengths[-1]) or np.argmin(lengths) < len(lengths) - PATIENCE:
                return None
            change, filled = (counts @ step / (counts @ state))[community], self._in_water @ step
            limits = abs(np.where(change > 0, MOST_CHANGE - 1, 1 - 1 / MOST_CHANGE) / change)
            room = 0.8 * (1 - self._in_water @ state) / filled if filled > 0 else 1.0
            state = np.maximum(state + step * min(1.0, room, *limits), state / MOST_CHANGE**2)
            if lengths[-1] < tolerance:
                return state
        return None


def _crossings(path: list[Held]) -> Iterator[tuple[Array, bool]]:
    """Yield the states near which the growth may be 0, and whether it rises there."""
    for place, (one, other) in enumerate(pairwise(path)):
        before = path[max(place - 1, 0)]
        beside = np.array([before.growth, other.growth]) / one.growth
        if beside[1] < 0:
            yield one.state + (other.state - one.state) / (1 - beside[1]), one.growth < 0
        elif beside.min() > 1 and beside.max() > 2:  # it came near to 0 and turned back, so it may have crossed twice
            yield (one.state + before.state) / 2, one.growth < 0
            yield (one.state + other.state) / 2, one.growth > 0


def _restricted(rates: Field, state: Array, free: Mask) -> Field:
    """Return the rates of some classes as a function of those, with the others as in `state`."""

    def of_some(numbers: Array) -> Array:
        whole = state.copy()
        whole[free] = numbers
        return rates(whole)[free]

    return of_some


class _Newton:
    """Newton's steps by GMRES, which needs few calls of the rates while an earlier, rough Jacobian still serves."""

    def __init__(self, sexed: Mask) -> None:
        self._sexed = sexed
        self._factors: Any = None

    def step(self, per_head: Field, state: Array, sizes: Array) -> Array:
        count = len(state)
        traced = state + (1e-5 / count if count > MANY_CLASSES else TRACE) * sizes
        unrest, here, scale = per_head(state), per_head(traced), state / sizes + 1 / count

        def slope(direction: Any) -> Array:
            length = 1e7 * abs(direction / scale).max() or 1.0
            return (per_head(traced + direction * sizes / length) - here) * length

        def eased(vector: Array) -> Array:
            return np.asarray(lu_solve(self._factors, vector, check_finite=False))

        for is_fresh in (False, True)[self._factors is None or count <= MANY_CLASSES :]:
            if is_fresh:  # the trace keeps it from being singular
                self._factors = lu_factor(self._jacobian(slope, scale) - TRACE * np.eye(count), check_finite=False)
            if count <= MANY_CLASSES:
                return -sizes * eased(unrest)
            operator = LinearOperator((count, count), lambda vector: eased(slope(vector)), dtype=float)
            step, failed = gmres(operator, eased(unrest), rtol=1e-2, restart=MOST_KRYLOV_STEPS, maxiter=1)
            if not failed:
                break
        return np.asarray(-sizes * step)

    def _jacobian(self, slope: Field, scale: Array) -> Array:
        """Most classes are sexed larvae. Those far apart in age are nudged together, and only their ageing is kept."""
        places, width = np.arange(len(scale)), 2 * BAND + 1
        jacobian = np.zeros((len(scale), len(scale)))
        for column in places[~self._sexed]:
            jacobian[:, column] = slope((places == column).astype(float))
        for first in range(width * self._sexed.any()):
            columns = places[self._sexed][first::width]
            nudged = slope(np.isin(places, columns).astype(float)) * self._sexed
            for rows in (columns + np.arange(-BAND, BAND + 1)[:, None]).clip(0, len(scale) - 1):
                jacobian[rows, columns] = nudged[rows]
        return jacobian
