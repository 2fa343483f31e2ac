"""One short script for each question. `python -m experiments --help` tells how to run them."""
