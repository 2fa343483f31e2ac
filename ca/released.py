"""Released functions that the kernel no longer needs. `ca.moved` leads their old imports here."""

from ca.kernel.sieve import _fetch_ahead

fetch_ahead = _fetch_ahead
