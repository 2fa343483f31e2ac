"""Run every experiment, or those that are named."""

from experiments.lab.running import main

main()
