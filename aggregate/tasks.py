"""How a calculation hands its tasks to whoever runs and stores them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from numpy.typing import NDArray

Task = Callable[[], NDArray[Any]]
Kept = Callable[[int, NDArray[Any]], NDArray[Any]]
"""Is handed a task's place and its array as soon as it is done, and returns the part that is to be stored."""


class Perform(Protocol):
    def __call__(self, tasks: Sequence[Task], keys: Sequence[str], kept: Kept | None = None, /) -> list[NDArray[Any]]:
        """Return what each task gives, flattened.

        A task's key sums up its input. What was stored under another key is not taken for its result.
        """
