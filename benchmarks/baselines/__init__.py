"""The rules as one would write them plainly. None shares a rule's code with the kernel, or its dice.

Most have `run(scenario)`. The four of `classic` give an array of prey, males and females per step on a torus.
The two of `lake` give a table of years. They take the map from the scenario, and have the rules that the preset uses.
That of `ecosystem` is a Mesa model, which its benchmark steps.
"""
