import pytest

from aggregate.mean_field import state


def _once_for_each(function):
    """Remember a result by the identity of its parameters, which cannot be hashed."""
    known = {}

    def remembered(parameters):
        if id(parameters) not in known:
            known[id(parameters)] = parameters, function(parameters)  # kept, so that no other gets its id
        return known[id(parameters)][1]

    return remembered


@pytest.fixture(scope="module", autouse=True)
def _habitats_worked_out_once():
    """The same trials are judged again for each wrong term, and no term changes their habitat or their classes."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("surroundings_of", "stages_of"):
            patch.setattr(state, name, _once_for_each(getattr(state, name)))
        yield
