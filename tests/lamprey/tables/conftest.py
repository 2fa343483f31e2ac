import warnings

import pytest

import lamprey
from tests.lamprey.tables.bay import HISTORY, STREAMS


@pytest.fixture
def bay(tmp_path):
    """Load a lake with the texts of some of its files, and keep its notes."""

    def load(treatments=None, streams=STREAMS, **keys):
        values = {"steps": 1560, "control.programme.on": False, "streams.unfound": 0} | {
            key.replace("_", ".", 2): its for key, its in keys.items()
        }
        for key, text in (("streams.table", streams), (HISTORY, treatments)):
            if isinstance(text, str):
                (text, written) = tmp_path / f"{key}.csv", text
                text.write_text(written, encoding="utf-8")
            values |= {} if text is None else {key: text}
        with warnings.catch_warnings(record=True, action="always") as caught:
            lake = lamprey.load("lake", values | {"control.history.method": "lampricide"})
        load.notes = " ".join(str(each.message) for each in caught)
        return lake

    return load
