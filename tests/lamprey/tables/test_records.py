import numpy as np
import pytest

import lamprey
from lamprey.tables.record import read_record


@pytest.fixture
def read(tmp_path):
    def of(text, surveys=None, settings=None):
        (tmp_path / "record.csv").write_text(text)
        (tmp_path / "surveys.csv").write_text(surveys or "")
        return read_record(
            tmp_path / "record.csv", lamprey.load("lake", settings), surveys and tmp_path / "surveys.csv"
        )

    return of


def test_each_column_keeps_its_own_years_in_order(read):
    record = read("Year;Adult index;Wounds;% male\n2003;1.200,5;;40\n2001;900;7,5;\n2002;NA;6;55\n")
    assert [(each.kind, each.years.tolist(), each.values.tolist()) for each in record] == [
        ("index", [2001, 2003], [900, 1200.5]),
        ("marks", [2001, 2002], [7.5, 6]),
        ("male_share", [2002, 2003], [0.55, 0.4]),
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "error"),
    [
        ("low,high", "500,2000", np.log(2) / 1.96),
        ("low,high", "804,1196", 0.1),
        ("low,high", "0,2960", np.sqrt(np.log(2))),
        ("low,high", ",", np.nan),
        ("se", "100", 0.1),
        ("cv (%)", "10", 0.1),
    ],
)
def test_an_interval_becomes_the_error_of_the_logarithm(read, columns, cells, error):
    counts = read(f"year,adults,{columns}\n2000,1000,{cells}\n")[0]
    assert counts.errors[0] == pytest.approx(error, rel=0.01, nan_ok=True)


def test_intervals_may_have_another_level(read):
    counts = read("year,adults,low,high\n2000,1000,500,2000\n", settings={"observation.confidence": 0.9})[0]
    assert counts.errors[0] == pytest.approx(np.log(2) / 1.645, rel=1e-3)


def test_a_years_surveys_are_added_up(read):
    surveys = read("year,adults\n2000,5\n", "year,stream,larvae\n2001,elm,10\n2000,Elm,5\n2001,Alder,20\n")[1]
    assert (surveys.values.tolist(), surveys.streams) == ([5, 30], (("Elm",), ("Alder", "Elm")))


def test_an_unused_column_is_named(read):
    with pytest.warns(lamprey.InputWarning, match="Did not use the column weather"):
        read("year,adults,weather\n2000,5,wet\n")


@pytest.mark.parametrize(
    ("text", "surveys", "named"),
    [
        ("year,marks\n2000,5\n", None, "adults, or of an index, is missing"),
        ("year,adults\n2000,5\n2001,-50\n", None, "row 3.*negative"),
        ("year,adults\n2000,5\n2000,6\n", None, "row 3.*the same year as row 2"),
        ("year,adults,low,high\n2000,5,6,9\n", None, "row 2.*above"),
        ("year,adults,male share\n2000,5,56\n", None, "more than 1"),
        ("year,adults\n1800,5\n2000,5\n", None, "limit of 150"),
        ("year,adults\n2000,5\n", "year,stream,larvae\n2000,Aldr,5\n", "Alder"),
    ],
)
def test_a_faulty_record_is_refused_by_name(read, text, surveys, named):
    with pytest.raises(lamprey.InputError, match=named):
        read(text, surveys)
