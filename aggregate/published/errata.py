"""Each paper's misprints and gaps, and how the models here read them."""

from aggregate.published.papers import ADAPTIVE, LAMPRICIDE, MA, MAGIC, YING

ERRATA: dict[str, dict[str, str]] = {
    MAGIC: {
        "eq. 2 has a slope of -0.26, and the text swaps 78% and 56%": "0.78 - 0.22 g, as in appendix 1",
        "eq. 4 gives females the male share": "they get the rest, as in appendix 1",
        "eq. 1 maps no prey to a food availability of 0.5": "kept, so the male share at birth never passes 67%",
        "each sex breeds alone": "kept; the females die out and the males carry on",
        "appendix 2 feeds predators from the generation not yet computed": "kept; as_printed=0 uses the real prey",
        "nothing in appendix 2 stops the prey at zero": "kept; it is negative from generation 8",
    },
    ADAPTIVE: {
        "the sex curve is negative past 147.9 prey per head": "clipped to between 0 and 1",
        "the listing has (1 + F)/M": "1 + F/M, as in eq. 6; as_printed=1 follows the listing",
        "crowding multiplies a net rate that is negative": (
            "kept: a lower capacity lessens deaths, and a population past its capacity explodes"
        ),
        "table 2 has a birth rate of 0.15 that no equation uses": "it is sigma / 4 at sigma 0.6, which we take",
        "eq. 12 has no values and is not in the listing": "off by default; the prey's sex ratio is 0.5",
        "eq. 16 omits 1/T": "the usual coefficient of variation",
    },
    LAMPRICIDE: {
        "eq. 5 gives more males with more food": "the steepness is negative",
        "in eq. 7, larvae that mature never leave": "kept; as_printed=0 removes them",
        "eq. 10-12 are called PCA": "they are entropy weights; both methods are offered",
        "table 3 has a communality of 0.563": "about 0.49, which table 4's weight and the eigenvalue both imply",
        "C1 and C2 are totals in the text and ratios in table 4": "the ratios",
        "richness is not defined": "Margalef's index",
    },
    YING: {
        "22% male under scarcity": "22% female",
        "eq. 2 rises to 1": "kept; ceiling=0.44 levels it off at 56% males",
        "E1-E3 are not in the order of eq. 5": "prey, males, females; they need c1 = c2",
        "eq. 5 has births above deaths, and E3 needs b2 < d2": "the default values meet E3's condition",
        "eq. 8 defines neither success nor habitat": "4 s (1 - s) at a male share s, and 1 + lampreys",
        "the AHP matrix is not printed": "[[1, 1/4, 3], [4, 1, 5], [1/3, 1/5, 1]] gives its weights and eigenvalue",
    },
    MA: {
        "k - M": "the capacity kM",
        "the total has an equation of its own": "kept, so it is not females plus males",
        "the system with the sigmoid is not printed": "the curve splits births, with the other species as food",
        "the automaton has no chances": "those of the classic preset, calibrated to its range of lampreys",
    },
}
