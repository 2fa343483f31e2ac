"""What all finished studies of replicates share."""

from functools import cached_property

import pandas as pd

from lamprey.studies._stored import StoredResult
from lamprey.studies.replicates import Replicates


class Study(Replicates, StoredResult):
    """What every finished study has: its runs, their summary and a report."""

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables derived from the runs, by file name, the most telling first."""
        return {"summary": self.summary, **self._spread_if_any}
