"""Which modules hold each paper's claims, and which of its figures they redraw."""

from lamprey.papers.reproduction.papers import adaptive, automaton, community, lampricide, ma, magic, ying

CHAPTERS = {
    "magic": (magic,),
    "adaptive": (adaptive, community),
    "lampricide": (lampricide,),
    "ying": (ying,),
    "ma": (ma, automaton),
}
PLATES = {
    "magic": ("prey-and-sex", "generations", "scores-and-sensitivity"),
    "adaptive": ("mating", "stresses", "community", "removals", "scans"),
    "lampricide": ("lampricide", "food-web"),
    "ying": ("fishery", "indices"),
    "ma": ("coupled-logistic", "ahp", "automaton"),
}
"""Listed, because a folder is claimed before any of them is computed."""
FIGURES = [f"{paper}-{plate}" for paper, plates in PLATES.items() for plate in plates]
