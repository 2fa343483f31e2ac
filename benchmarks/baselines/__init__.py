"""The four classic rules as one would write them plainly, in four ways. None shares code with the kernel.

Each module has `run(scenario)`, which gives an array of prey, males and females per step on a torus.
"""
