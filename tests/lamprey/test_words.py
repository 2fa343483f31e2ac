from math import nan

import pytest

from lamprey.words import number, percent, significant, with_interval


@pytest.mark.parametrize(
    ("value", "words"),
    [(0, "0"), (0.52349, "0.523"), (999.6, "1,000"), (18512.4, "18,512"), (-3.864e6, "-3.86 million"), (nan, "none")],
)
def test_a_number_keeps_three_digits_or_the_whole_of_a_count(value, words):
    assert number(value) == words


def test_a_plain_number_can_be_typed_again():
    values = (1985.0, 9999.9, 1.5e6, 0.123456, 1e20)
    assert [number(value, 4, plain=True) for value in values] == ["1985", "10000", "1500000", "0.1235", "1e+20"]


def test_a_rough_count_claims_no_more_than_its_digits():
    assert number(significant(18512.4, 2)) == "19,000"


def test_only_a_certainty_reads_as_one():
    shares = (0, 0.0001, 0.004, 0.5, 0.996, 0.9999, 1)
    assert list(map(percent, shares)) == ["0%", "under 0.1%", "0.4%", "50%", "99.6%", "over 99.9%", "100%"]


def test_an_interval_shows_its_width():
    assert with_interval(1.0015, 1.001, 1.0023, sign=True) == "+1.002 (+1.001 to +1.002)"
    assert with_interval(0.75, 0.7, 0.8, share=True) == "75% (70% to 80%)"
    assert with_interval(2, nan, nan) == "2"
