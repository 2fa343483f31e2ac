"""What an experiment is written with. experiments/README.md has a whole example.

1. Add `experiments/NAME.py`. Its docstring is the question, then the figure's caption.
2. Write `experiment(lab: Lab) -> Answer`. Run studies through `lab`, or give any other `**lab.options` or `lab.seed`.
   Make choices, such as the best control, in `lab.pilot`. Shrink each size for the tests with `lab.size`.
3. State figures with `mean`, `share`, `difference`, `ratio` and `change`, from one sample for each seed.
4. Try it with `python -m experiments NAME --explore`, and put what you expect in `CLAIMS`: a figure's name, and
   `above`, `below` or `between`.
5. `python -m experiments NAME` judges the claims on unseen seeds and writes `records/NAME.json`, which is committed.
6. Quote a figure in the manual as `<!--NAME.figure-->`, and run `python -m experiments --fill`.
"""

from experiments.lab.bench import Answer, Lab
from experiments.lab.stating import above, below, between, change, difference, mean, ratio, share

__all__ = ["Answer", "Lab", "above", "below", "between", "change", "difference", "mean", "ratio", "share"]
