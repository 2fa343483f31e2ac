"""How long work tells its caller how far it is, without printing."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with the units done and their total."""


def silent(done: int, total: int) -> None:
    """The progress callback of a caller who is not watching."""
