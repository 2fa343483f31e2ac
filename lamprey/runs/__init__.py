"""Single runs: the engines, the result, checkpoints and saved folders."""
