"""Typed parameters. `Parameters` is what users set; `rates` is what one substep makes of them."""

from ca.parameters.whole import Parameters

__all__ = ["Parameters"]
