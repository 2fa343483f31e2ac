from math import nan

import pytest

from lamprey.studies.wording import with_interval


@pytest.mark.parametrize(
    ("estimate", "written"),
    [
        ((3.2412, 3.1987, 3.2876), "3.24 (3.2 to 3.29)"),
        ((10_991_000, 10_982_000, 11_003_000), "10.99 million (10.98 million to 11 million)"),
        ((0.123456, 0.123456, 0.123456 + 1e-12), "0.123 (0.123 to 0.123)"),
        ((0.123456, nan, nan), "0.123"),
    ],
)
def test_an_interval_has_the_digits_that_tell_its_ends_apart(estimate, written):
    assert with_interval(*estimate) == written
