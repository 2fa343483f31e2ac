"""The declared species, added to the plain Mesa model of `ecosystem` in the same style."""

from benchmarks.baselines.ecosystem_mesa import Ecosystem, Organism, Prey


class Grazer(Prey):
    """Lampreys attack it, and it grazes, as a prey."""

    def __init__(self, model, cell, name):
        super().__init__(model, cell)
        self.name, self.keys = name, model.setup.species[name]

    def step(self):
        roll = self.random.random()
        if roll < self.keys.breed and roll < self.keys.breed * self.model.food[self.cell.coordinate]:
            self.claim_room(self.model.cradles)
        if self.happens(self.keys.death):
            self.model.dying.add(self)

    def bear(self, cell):
        Grazer(self.model, cell, self.name)


class Hunter(Organism):
    def __init__(self, model, cell, name, hungry=True):
        super().__init__(model, cell)
        self.name, self.keys, self.hungry = name, model.setup.species[name], hungry
        self.male, self.best = self.happens(self.keys.male_share), max(self.keys.eats.values())

    def step(self):
        keys = self.keys
        if self.happens(keys.death) or (self.hungry and self.happens(keys.starve)):
            self.model.dying.add(self)
        if not (self.male or self.hungry) and self.happens(keys.breed):
            self.breed()
        self.hungry = self.hungry or self.happens(keys.hunger)
        if self.happens(keys.attack * self.best):
            for victim in self.random.choice(self.model.around[self.cell]).agents:
                if self.happens(keys.eats.get(victim.name, 0) / self.best):
                    self.hungry = False
                    self.model.dying.add(victim)

    def breed(self):
        if any(other.male and other.name == self.name for other in self.neighbours(Hunter)):
            self.hungry = any(cell.is_empty for cell in self.model.around[self.cell])
            self.claim_room(self.model.dens)

    def bear(self, cell):
        Hunter(self.model, cell, self.name)

    def swim(self):
        if self.happens(self.keys.swim):
            self.claim_room(self.model.moves)


class Web(Ecosystem):
    """For hunters whose foods are in the water, and a second prey of the lampreys that has no `swim` or `crowding`."""

    def found(self, cell):
        super().found(cell)
        roll = self.random.random()
        for name, keys in self.setup.species.items():
            if 0 <= roll < keys.start:
                for animal in cell.agents:
                    animal.remove()
                Hunter(self, cell, name, hungry=False) if keys.eats else Grazer(self, cell, name)
            roll -= keys.start

    def reporters(self):
        def count(name):
            kind = Hunter if self.setup.species[name].eats else Grazer
            return lambda model: sum(animal.name == name for animal in model.agents_by_type[kind])

        return super().reporters() | {name: count(name) for name in self.setup.species}

    def step(self):
        self.dens = {}
        super().step()

    def births(self):
        """A hunter's young takes a cell before a grazer's."""
        return self.cradles | self.dens

    def swim(self):
        self.agents_by_type[Hunter].do("swim")
        super().swim()

    def grazers(self):
        return [*super().grazers(), *self.agents_by_type[Grazer]]
