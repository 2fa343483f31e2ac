from abm import Lamprey
from lamprey import rule


@rule.death("prey")
def nets(prey):
    return 0.1


class Listless(Lamprey):
    def attack_chance(self):
        return super().attack_chance() / 2
