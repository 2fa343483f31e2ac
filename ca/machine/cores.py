"""How many cores this process may keep busy."""


def usable_cores(at_most: int | None = None) -> int:
    """Count the cores within the process's affinity and its container's CPU quota: at least 1, and up to `at_most`."""
    if at_most is not None and at_most <= 1:
        return 1
    from loky import cpu_count  # only now, since the import would add to the start of every small run

    return cpu_count() if at_most is None else min(cpu_count(), at_most)
