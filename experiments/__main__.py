"""Run every experiment, or those that are named."""

from experiments.shared import main

main()
