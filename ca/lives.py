"""Every individual's life, from a diary that says whom each entry in the ledger is about.

Either engine keeps the diary, but only when it is given one, so a plain run pays nothing for it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ca.books import columns_of, flows_of, populations_of
from ca.errors import InputError
from ca.parameters import Parameters

if TYPE_CHECKING:
    import pandas as pd

EVENT = np.dtype([(name, "i8") for name in ("tick", "column", "id", "host", "mother", "father")] + [("length", "f8")])
"""`column` is that of a flow in a tally. The parents mean something only in a birth, and the host for a parasite."""
NOBODY = 0
"""No individual has this id."""
MOST_LIVES = 10_000_000

_SPECIES = dict.fromkeys(("males", "females", "sterile_males", "larvae", "adult", "larva"), "lamprey") | {
    "competitors": "competitor",
    "parasites": "parasite",
}
"""By a population of the ledger, or by a stage in the table of individuals. Any other is its species' name."""
_SEXES = {"males": "male", "sterile_males": "male", "females": "female"}
_BIRTHS = ("born", "born_male", "born_female", "hatched", "released")
_COLUMNS = {
    "id": "int64",
    "species": "string",
    "sex": "string",
    "sterile": "bool",
    "born": "Int64",
    "mother": "Int64",
    "father": "Int64",
    "host": "Int64",
    "sexed": "Int64",
    "length_when_sexed": "float64",
    "metamorphosed": "Int64",
    "length": "float64",
    "infected": "Int64",
    "infections": "int64",
    "young": "Int64",
    "died": "Int64",
    "cause": "string",
}


class Diary:
    """The events of a run, in the order of their ticks."""

    def __init__(self, parameters: Parameters) -> None:
        self._columns = columns_of(parameters)
        self._batches = [np.zeros(0, EVENT)]
        self._singles: list[tuple[Any, ...]] = []

    def note(self, tick: int, flow: str, who: int, host: int, mother: int, father: int, length: float) -> None:
        if flow in self._columns:
            self._singles.append((tick, self._columns[flow], who, host, mother, father, length))

    def extend(self, events: NDArray[Any]) -> None:
        self._batches.append(events.copy())

    def events(self) -> NDArray[Any]:
        return np.concatenate([*self._batches, np.array(self._singles, EVENT)])


def check_size(parameters: Parameters, record: NDArray[np.int64]) -> None:
    """Refuse a run with too many lives for one table, before it is made again."""
    totals = dict(zip(columns_of(parameters), record.sum(axis=0).tolist(), strict=True))
    founders = record[0, : len(populations_of(parameters))].sum()
    births = sum(totals[flow.name] for flow in flows_of(parameters) if flow.cause in _BIRTHS)
    if founders + births > MOST_LIVES:
        raise InputError(
            f"this run has {founders + births:,} lives, and a table of them can have {MOST_LIVES:,}. "
            "Run it for fewer steps, or with fewer individuals."
        )


def lives_of(parameters: Parameters, first: "pd.DataFrame", diary: Diary, last: "pd.DataFrame") -> "pd.DataFrame":
    """Join the individuals at the first and the last step and the events between them, into a row for each life."""
    import pandas as pd

    seen = pd.concat([*_present(first, 0), _happened(parameters, diary), *_present(last, parameters.steps)])
    # Whatever was noted first is the most exact. Only a length goes on changing.
    lives = seen.drop(columns="length").groupby("id").first()
    lives["length"] = seen.groupby("id")["length"].last()

    parasites = lives[lives["species"] == "parasite"].groupby("host")["born"]
    lives["infected"], lives["infections"] = parasites.min(), parasites.size().reindex(lives.index, fill_value=0)
    young = pd.concat([lives["mother"], lives["father"]]).value_counts().reindex(lives.index, fill_value=0)
    lives["young"] = young.mask((lives["species"] == "lamprey") & parameters.is_lake)
    lives["young"] = lives["young"].mask(lives["species"].isin(list(parameters.web)) & (lives["sex"] == "male"))
    lives["sterile"] = lives["sterile"].fillna(False)
    return lives.reset_index()[list(_COLUMNS)].astype(_COLUMNS).sort_values(["born", "id"], ignore_index=True)


def _present(individuals: "pd.DataFrame", step: int) -> list["pd.DataFrame"]:
    """Return what a table of individuals tells of their lives, and of their parasites'."""
    born = step - individuals["age"]
    animals = individuals[["id", "sex", "sterile", "length"]].assign(
        species=individuals["stage"].replace(_SPECIES),
        born=np.ceil(born),
        metamorphosed=np.ceil((born + individuals["age_at_metamorphosis"]).round(9)),
    )
    hosts = individuals.loc[individuals["parasite"].notna(), ["parasite", "id"]].set_axis(["id", "host"], axis=1)
    parasites = hosts.astype({"id": "int64", "host": "Int64"}).assign(species="parasite", born=step)
    return [animals.astype({"sex": object, "sterile": "boolean"}), parasites]


def _happened(parameters: Parameters, diary: Diary) -> "pd.DataFrame":
    """Return what each event tells of a life."""
    import pandas as pd

    events, columns = pd.DataFrame(diary.events()), columns_of(parameters)
    flows = pd.DataFrame(
        {"population": flow.population, "cause": flow.cause, "sign": flow.sign} for flow in flows_of(parameters)
    ).set_axis([columns[flow.name] for flow in flows_of(parameters)])
    flows["species"], flows["sterile"] = flows["population"].replace(_SPECIES), flows["population"] == "sterile_males"
    flows["sex"] = (
        flows["population"].map(_SEXES).fillna(flows["cause"].str.extract("^(?:born|turned)_(male|female)$")[0])
    )
    flows["is_birth"] = flows["cause"].isin(_BIRTHS)
    flows["is_sexing"] = flows["cause"].isin(["turned_male", "turned_female"])
    flows["is_metamorphosis"] = flows["cause"] == "metamorphosed"
    flows["is_death"] = (flows["sign"] < 0) & ~flows["is_metamorphosis"]

    events = events.join(flows, on="column")
    step = events["tick"] // parameters.substeps + 1
    others = events[["mother", "father", "host"]].astype("Int64")
    return events[["id", "species"]].assign(
        sex=events["sex"].astype(object),
        sterile=events["sterile"].astype("boolean"),
        born=step.where(events["is_birth"]),
        mother=others["mother"].where(events["is_birth"] & (events["mother"] != NOBODY)),
        father=others["father"].where(events["is_birth"] & (events["father"] != NOBODY)),
        host=others["host"].where(events["host"] != NOBODY),
        sexed=step.where(events["is_sexing"]),
        length_when_sexed=events["length"].where(events["is_sexing"]),
        metamorphosed=step.where(events["is_metamorphosis"]),
        length=events["length"].where(events["length"] > 0),
        died=step.where(events["is_death"]),
        cause=events["cause"].where(events["is_death"]),
    )
