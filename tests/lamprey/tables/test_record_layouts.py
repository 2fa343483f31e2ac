"""A record of counts in the layouts in which agencies keep it."""

import numpy as np
import pytest

import lamprey


@pytest.fixture
def record_of(tmp_path):
    def read(text, **options):
        (tmp_path / "record.csv").write_text(text, encoding="utf-8")
        return lamprey.check("lake", tmp_path / "record.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "year,adults,low,high\n1990,1000,804,1196\n1992,2000,,",
        "index,Year,Adults,95% CI lower,95% CI upper\n0,1990,1000†,804,1196\n1,1991,-999,,\n2,1992*,2000 a,-9,-9",
        "year,adults,CI-,CI+\n1990,1000,804,1196\n1992,2000,NA,NA",
        "year,adults,2.5%,97.5%\n1990,1000,804,1196\n1992,2000,,",
        "year,adults,lower90,upper90\n1990,1000,835.5,1164.5\n1992,2000,,",
        "year,adults,adults_low,adults_high\n1990,1000,-50,1196\n1992,2000,,",
        "year,adults (thousands),se\n1990,1,0.1\n1992,2,",
        "year,adults (thousands),low,high\n1990,1,0.804,1.196\n1992,2,,",
        "year,adults,SE %\n1990,1000,10\n1992,2000,-999.00",
        "year,adults,lower 68%,upper 68%\n1990,1000,900.5,1099.5\n1992,2000,,",
        "year,adults,lower 5%,upper 95%\n1990,1000,835.5,1164.5\n1992,2000,,",
        "year,adults,se,sampled\n1990,1000,100,1\n1991,0,,0\n1992,2000,,1",
        "year,1990,1992\nadults,1000,2000\nse,100,",
        "year,adults,se (log)\n1990,1000,0.1\n1992,2000,0",
        "year,adults,Std. Error\n1990,1000,100\n1992,2000,",
        "year,adults (thousands),CV %\n1990,1,10\n1992,2,",
        ",adults,se,exclude\n1990,1000,100,\n1991,5,1,x\n1992,2000,,",
        "measure,1990,1991,1992\nadults,1000,,2000\nlow,804,,\nhigh,1196,,",
        "measure,1990,1992\nadults,1000,2000\nCV,0.1,\nmarks,,",
        "year,variable,value\n1990,adults,1000\n,se,100\n1992,adults,2000",
    ],
)
def test_every_layout_of_a_record_gives_the_same_counts(record_of, text):
    found = record_of(text)
    assert not found.errors
    assert found.record.to_numpy() == pytest.approx(
        np.array([[1990, 1000, 0.1], [1992, 2000, np.nan]]), 0.01, nan_ok=True
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,adults,marks,se\n1990,1000,12,1.5", "could be of adults or of marks"),
        ("year,adults,notes\n1990,1000,\n1991,0,not surveyed", "row 3, column 'notes'"),
        ("year,adults (thousands),low\n1990,1,804", "Give both one unit"),
        ("year,adults (thousands),se\n1990,1,100", "too large for an error"),
        ("year,adults,unit\n1990,10,tonnes", "could be the unit"),
        ("year,adults,use_in_fit\n1990,10,TRUE\n1991,12,FALSE", "row 3, column 'use_in_fit'"),
        ("year,adults,outlier\n1990,10,FALSE\n1991,12,TRUE", "row 3, column 'outlier'"),
        ("year,adults (log10)\n1990,4.1", "what 'log 10' does"),
        ("index,year,estimate\n5,2000,1200\n6,2001,1500\n9,2002,1300", "numbers of the rows"),
        ("year,adults\n70,1000", "long before the lake starts"),
        ("year,adults\n1970,many", "not a number"),
        ("lake,1970,1971\nErie,5,7", "whether it has adults or an index"),
    ],
)
def test_a_record_that_could_mean_two_things_has_one_error(record_of, text, message):
    (error,) = record_of(text).errors
    assert message in error


def test_a_record_of_several_lakes_is_read_for_the_chosen_one(record_of):
    text = "year,lake,index,ilo,ihi\n1990,1,50,40,60\n1991,2,70,60,80\n1992,1,30,20,40"
    assert "--where lake=1" in record_of(text).errors[0]
    assert record_of(text, where={"lake": 1}).record["index"].tolist() == [50, 30]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("lake,year,adults\nHuron,1990,50", "Its lake is Huron"),
        ("year,adults,se (absolute)\n1990,5000,0.2", "check its unit"),
    ],
)
def test_what_may_be_a_slip_in_a_record_gets_a_note(record_of, text, note):
    assert note in " ".join(record_of(text).notes)


def test_a_record_from_before_the_lake_starts_is_left_out(record_of):
    found = record_of("year,adults\n1990,5\n2001,7", values={"today.on": True, "calendar.first_year": 2000})
    assert found.record["year"].tolist() == [2001]
    assert "Left out the record from 1990 to 1999" in found.notes[0]


def test_surveys_may_have_a_column_for_each_year(record_of, tmp_path):
    (tmp_path / "surveys.csv").write_text("stream,1990,1991\nElm,100,\nFern,20,30\n(unfound),7,7")
    assert record_of("year,adults\n1990,5", surveys=tmp_path / "surveys.csv").record["larvae"].tolist() == [120, 30]
