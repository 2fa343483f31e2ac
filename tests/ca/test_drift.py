"""With drift alone, heterozygosity falls by 1 / (2 Ne) a generation.

Here adults die at a constant chance and stirred parents are drawn at random, which is Moran's model with two
sexes. A generation is then 1 / death steps, and the variance of lifetime offspring halves the effective size:
Ne = (4MF / (M + F)) / 2 (Felsenstein 1971; Hill 1972).
"""

import numpy as np
import pytest

import lamprey

DEATH, SETTLED, STEPS, SEEDS = 0.02, 400, 4400, 80


@pytest.mark.parametrize("male_share", [0.5, 0.78])
def test_heterozygosity_decays_as_the_measured_effective_size_says(male_share):
    scenario = lamprey.load(
        "classic",
        {
            "steps": STEPS,
            "grid": {"width": 14, "height": 14, "mixing": True},
            "start": {"prey": 0, "males": male_share * 0.9, "females": (1 - male_share) * 0.9},
            "lamprey": {"spawn": 0.4, "death": DEATH},
            "sex": {"curve": "fixed", "male_share": male_share},
            "genes.on": True,
        },
    )
    runs = [lamprey.run(scenario, seed).counts.iloc[SETTLED:] for seed in range(SEEDS)]
    generations_over_size = np.mean([(DEATH / (run["effective_size"] / 2)).sum() for run in runs])
    kept = np.array([run["heterozygosity"].iloc[-1] / run["heterozygosity"].iloc[0] for run in runs])
    error = kept.std(ddof=1) / np.sqrt(SEEDS)
    assert abs(kept.mean() - np.exp(-generations_over_size / 2)) < 3.5 * error
    assert error < 0.02  # sharp enough to tell the two ratios apart, and either from no drift
