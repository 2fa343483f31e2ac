"""The equilibria of a scenario's equations, found by assembling its communities one species at a time.

Into each equilibrium, stable or not, each absent species is brought and held at ever greater numbers, by stocking or
by culling, while all else comes to rest. Wherever it needs neither, the larger community has an equilibrium.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aggregate.indicators import species_columns
from aggregate.mean_field.newton import MANY_CLASSES, TRACE, Newton
from aggregate.mean_field.slopes import Ageing
from aggregate.mean_field.state import CLEAN, FEEDING, FEMALE, FERTILE, HUNGRY, INFECTED, LARVAL_PARTS, MALE, RIPE, Mask
from aggregate.mean_field.system import MeanField
from aggregate.mean_field.terms import can_be_above_0
from aggregate.ode.model import Array
from aggregate.ode.stability import Field, slopes
from ca.books import populations_of
from ca.curves import TINY

RAREST = 1e-4
"""The share of the water cells at which a newcomer starts, and at which another species or the room has run out."""
LONGEST_STRIDE, SHORTEST_STRIDE, MOST_STRIDES = 1.5, 0.1, 60
"""From one held state to the next, in the coordinates of `_place`."""
WIDEST_MISS = 1.0
"""A held state that is further from where it was expected may lie on another part of the curve. It is in strides, but
does not shrink with short ones, which cannot mend a heading that is off."""
CROWDING = 8.0
"""Shortens the strides of a common species, whose classes change most."""
PULL = 0.2
"""Per step, of a held state towards its place."""
SLOW_DECLINE = 0.01
"""Per step. A newcomer that declines faster is mostly stocked with ripe animals. Otherwise all its classes are topped
up alike, as they are culled, or the curve would have a corner at each equilibrium."""
FEWEST_CLEAN = 0.1
"""The share of the hosts below which parasites that decline are not followed."""
PUSH = 0.01
"""Of the way from one equilibrium to another."""
MOST_MIXTURES = 3
"""That are tried for one community."""
ROUGH, CLOSE, EXACT = 0.05, 1e-4, 1e-6
"""The relative size of Newton's last step: for a held state with many classes or few, and for an equilibrium."""
MOST_NEWTON_STEPS, PATIENCE = 40, 5
MOST_CHANGE = 3.0
"""The factor by which one of Newton's steps may change the number of a species."""
SETTLING_STEPS, TICKS = 80, 3
"""The first lampreys run for so many steps, of so many ticks, to fill their classes of age."""
MOST_STARVING = 1.5
"""The hazard before maturity past which lampreys without food are not tried: it kills 78% of them."""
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
        self.names, self._populations = np.array(list(groups)), groups
        setting, mask = field.setting, field.setting.mask
        self.classes = np.array([np.any([setting.classes_of[name] for name in its], axis=0) for its in groups.values()])
        """[species, class]. An infected animal's class is its parasite's too."""
        self._growth = mask("growth")
        self._ageing = Ageing.of(setting)
        self._ripe = 1.0 * np.array([mask("adults", sex=sex, age=RIPE) for sex in (MALE, FEMALE)])
        self._young = mask("adults", age=FEEDING) | mask(*LARVAL_PARTS)
        self._in_water = mask(*setting.swimmers)
        self._stocked = mask(*setting.swimmers, sex=FERTILE, hunger=HUNGRY, infection=CLEAN, age=RIPE)
        self._infected = mask(*setting.hosts, sex=FERTILE, infection=INFECTED)
        self._infectable = mask(*setting.hosts, sex=FERTILE, infection=CLEAN)

    def rates(self, state: Array) -> Array:
        return self.field.change(state, self._efforts).vector

    def search(self, guesses: Iterable[Array]) -> list[Array]:
        """Build on the empty water, and then on any other equilibrium that `guesses` or those found lead to."""
        found, returns = list[Array](), defaultdict[str, list[Array]](list)

        def build_on(states: Iterable[Array | None]) -> None:
            for state in states:
                if state is not None and not self._is_among(state, found):
                    found.append(state)
                    build_on(self._with_one_more(state, returns))

        empty = self.field.start * ~self.classes.any(axis=0)
        lifeless = self.equilibrium_near(empty)
        build_on(self._with_one_more(empty, returns) if lifeless is None else [lifeless])
        build_on(map(self.equilibrium_near, guesses))
        build_on(map(self.equilibrium_near, self._mixtures(found)))
        for rest in found:
            build_on(self._with_one_less(rest, found))
        return found

    def equilibrium_near(self, guess: Array) -> Array | None:
        """Look for one with the same species."""
        if len(guess) != self.classes.shape[1]:  # the number of classes depends on some values
            return None
        community = self._present(guess)
        return self._rest(self.rates, guess, community, EXACT, Newton(self._ageing, self._free(community)))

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

    def _is_near(self, state: Array, other: Array, share: float) -> bool:
        """Tell whether each species is within that `share` of its number in the other."""
        return np.allclose(self.classes @ state, self.classes @ other, share, 0)

    def _is_among(self, state: Array, found: list[Array]) -> bool:
        """One point stands for a line of equilibria. Only on such a line does a small push not end where it began."""
        alike = [known for known in found if np.array_equal(self._present(known), self._present(state))]
        if any(self._is_near(state, known, 1e-3) for known in alike):
            return True
        for push in (PUSH * (known - state) for known in alike):
            ended = self.equilibrium_near(state + push)
            if ended is not None and abs(self.classes @ (ended - state)).sum() > abs(self.classes @ push).sum() / 2:
                return True
        return False

    def _mixtures(self, found: list[Array]) -> Iterator[Array]:
        """Some species can rest together only if all are there. Try the means of two equilibria that have them all."""
        means = [(one + other) / 2 for one, other in combinations(found, 2)]
        means.sort(key=lambda mean: -min((self.classes @ mean)[self._present(mean)], default=0))
        known, tries = {tuple(self._present(state)) for state in found}, Counter[tuple[bool, ...]]()
        for mean in means:
            tries[community := tuple(self._present(mean))] += 1
            if community not in known and tries[community] <= MOST_MIXTURES:
                yield mean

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

    def _with_one_less(self, rest: Array, found: list[Array]) -> Iterator[Array | None]:
        """Without its rarest species, an equilibrium may lie near one that no smaller community leads to."""
        if (community := self._present(rest)).any():
            guess, rarest = rest.copy(), self.names[community][np.argmin(self.classes[community] @ rest)]
            self.field.take_out(guess, self._populations[rarest])
            if not any(self._is_near(guess, known, 0.1) for known in found):
                yield self.equilibrium_near(guess)

    def _with_one_more(self, rest: Array, returns: defaultdict[str, list[Array]]) -> Iterator[Array | None]:
        """A path that `returns` to few newcomers ends at another equilibrium, and is not followed back from there."""
        for newcomer in self.names[~self._present(rest)]:
            community = self._present(rest) | (self.names == newcomer)
            if self._has_food(newcomer, community) and not any(
                self._is_near(rest, end, 0.01) for end in returns[newcomer]
            ):
                path = self._path(rest, newcomer, community)
                if len(path) > 1 and self.classes[self.names == newcomer] @ (end := path[-1].state.copy()) < RAREST:
                    self.field.take_out(end, self._populations[newcomer])
                    returns[newcomer].append(end)
                yield from self._along(path)

    def _path(self, rest: Array, newcomer: str, community: Mask) -> list[Held]:
        path = list[Held]()
        for held in self._held(rest, newcomer, community):
            path.append(held)
            if newcomer == "parasites" and held.growth < 0 and self._clean_share(held.state) < FEWEST_CLEAN:
                break
        return path

    def _along(self, path: list[Held]) -> Iterator[Array | None]:
        if path and path[-1].growth > 0:  # one that never dies fills every cell
            state = path[-1].state
            full = np.where(self._in_water, state / (self._in_water @ state), state)
            if abs(self.rates(full)[self._in_water]).max() < EXACT:
                yield full
        yield from map(self.equilibrium_near, _crossings(path))

    def _held(self, rest: Array, newcomer: str, community: Mask) -> Iterator[Held]:
        """Yield states that rest if the newcomer is stocked or culled, until a species or the room runs out.

        They lie on a curve, which is followed by its length, since it turns back where a hunter overwhelms its food.
        """
        (own,), members = self.classes[self.names == newcomer], self.classes[community].astype(float)
        counted = 1.0 * (own & self._in_water)

        def stock(state: Array) -> Array:
            added = counted * self._stocked
            if newcomer == "parasites":
                added[self._infected] = state[self._infectable]
            return np.asarray(added / added.sum())

        def rates(heading: Array, aim: Array, state: Array) -> Array:
            change, animals = self.rates(state), counted * state
            growth = counted @ change / (number := animals.sum())
            stocked = min(growth, 0) / (min(growth, 0) - SLOW_DECLINE)
            removed = growth * ((1 - stocked) * animals + stocked * number * stock(state))
            removed -= PULL * animals * (heading @ (aim - self._place(members, state)))
            if newcomer == "parasites":  # whose hosts are cured
                change[self._infectable] += removed[self._infected]
            return change - removed

        guess = rest * (1 - 2 * RAREST * self._in_water) + RAREST * stock(rest)
        aim = self._place(members, guess)
        heading = np.eye(len(aim))[list(self.names[community]).index(newcomer)]
        last, moved, slope, stride = None, None, 1.0 * own, LONGEST_STRIDE
        tolerance = ROUGH if self._free(community).sum() > MANY_CLASSES else CLOSE
        newton = Newton(self._ageing, self._free(community))
        for _ in range(MOST_STRIDES):
            if last is None and newcomer == "lampreys" and self._young.any():
                for _ in range(SETTLING_STEPS * TICKS):
                    guess = np.maximum(guess + rates(heading, aim, guess) / TICKS, 0.0)
            state = self._rest(partial(rates, heading, aim), guess, community, tolerance * min(stride, 1), newton)
            miss = np.inf if state is None else np.linalg.norm(self._place(members, state) - aim) / stride
            if state is not None and (miss * min(stride, 1) < WIDEST_MISS or moved is None):
                yield Held(state, float(counted @ self.rates(state) / (counted @ state)))
                if last is not None:
                    moved = (place := self._place(members, state)) - self._place(members, last)
                    if ((moved < 0) & (place < np.log(RAREST)))[: len(members) + 1].any():
                        return
                    heading = moved / np.linalg.norm(moved)
                    slope = np.log((state + TRACE) / (last + TRACE)).clip(-3, 3) / np.linalg.norm(moved)
                last = state
            else:  # a Jacobian that was taken far from the curve would mislead the next try
                newton = Newton(self._ageing, self._free(community))
            if (stride := min(stride * np.clip(0.3 / miss, 0.5, 1.5), LONGEST_STRIDE)) < SHORTEST_STRIDE:
                return
            if last is not None:
                aim, guess = self._place(members, last) + stride * heading, self._ahead(last, slope, stride, newcomer)

    def _ahead(self, last: Array, slope: Array, stride: float, newcomer: str) -> Array:
        """Carry each class on by the `slope` of its logarithm, as far as the room and the hosts allow."""
        guess = last * np.exp(stride * slope)
        if newcomer == "parasites":
            before, after = (state[self._infected] + state[self._infectable] + TINY for state in (last, guess))
            guess[self._infected] *= before / after
            guess[self._infectable] *= before / after
        fullest = 1 - (1 - self._in_water @ last) * np.exp(-stride)
        guess[self._in_water] *= min(1.0, fullest / (self._in_water @ guess))
        return guess

    def _place(self, members: Array, state: Array) -> Array:
        """Return the logarithm of each species, of the room, and of two ratios that change fast where those do not.

        The curve would otherwise have a corner where the other sex becomes the scarcer, or where hosts run out.
        """
        numbers, (males, females) = members @ state, self._ripe @ state + TINY
        others = np.array([1 - self._in_water @ state, np.sqrt(males / females), self._clean_share(state)])
        return np.append(np.log(numbers) + CROWDING * numbers, np.log(others))

    def _clean_share(self, state: Array) -> float:
        clean = self._infectable @ state + TINY
        return float(clean / (clean + self._infected @ state))

    def _rest(self, rates: Field, guess: Array, community: Mask, tolerance: float, newton: Newton) -> Array | None:
        """Take Newton's steps on the rates per head, which are not drawn to where a species is absent."""
        free, owners, counts, state = self._free(community), self._owners(community), 1.0 * self.classes, guess.copy()
        if not free.any():
            return state
        units = np.where(self._growth, guess[self._growth].sum() or 1.0, 1.0)  # or growth would swamp every other miss

        def sizes(at: Array) -> Array:
            return np.append(counts @ at, 1.0)[owners] * units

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


def _crossings(path: list[Held]) -> Iterator[Array]:
    """Yield the states near which the growth may be 0."""
    for place, (one, other) in enumerate(pairwise(path)):
        before = path[max(place - 1, 0)]
        beside = np.array([before.growth, other.growth]) / one.growth
        if beside[1] < 0:
            yield one.state + (other.state - one.state) / (1 - beside[1])
        if beside.max() < 0 or (beside.min() > 1 and beside.max() > 2):  # it turned near 0, so two may lie close
            yield (one.state + before.state) / 2
            yield (one.state + other.state) / 2
    if len(path) > 1 and np.argmin([abs(each.growth) for each in path]) == len(path) - 1:  # it may have broken off
        yield path[-1].state


def _restricted(rates: Field, state: Array, free: Mask) -> Field:
    """Return the rates of some classes as a function of those, with the others as in `state`."""

    def of_some(numbers: Array) -> Array:
        whole = state.copy()
        whole[free] = numbers
        return rates(whole)[free]

    return of_some
