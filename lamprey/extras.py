"""Features whose libraries are installed only on request."""

from importlib.util import find_spec

from ca.errors import InputError


def require(extra: str, feature: str, *modules: str) -> None:
    """Say how to install `extra` unless all its top-level `modules` are there."""
    if not all(find_spec(module) for module in modules):
        raise InputError(f'{feature} needs the {extra} extra. Install it with: pip install "lamprey[{extra}]"')
