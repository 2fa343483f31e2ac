"""The tutorial on strategies works as written, apart from its size."""

from pathlib import Path

import lamprey
from tests.test_docs import ROOT, blocks, commands

PAGE = ROOT / "docs" / "strategies.md"
SMALLER = ("--set", "streams.scale=2000", "--no-pictures")


def test_a_table_of_streams_leads_to_compared_strategies(cli):
    new, run, *studies = commands(PAGE)
    assert cli(*new).code == 0
    assert Path("my-lake-streams.csv").exists()
    Path("my-lake-streams.csv").write_text(blocks(PAGE, "csv")[0])
    assert cli(*run, *SMALLER).code == 0
    assert [cli(*study, *SMALLER, "--replicates", 2, "--workers", 1).code for study in studies] == [0, 0]

    compared = lamprey.load_study("strategies")
    assert list(compared.scenarios) == ["my-lake", "more lampricide", "traps", "sterile males"]
    assert compared.scenarios["traps"].streams.names[:2] == ["Black", "Mill"]
    assert compared.finding()[-2] == "The target is a mean run of at most 4,000 adults."
