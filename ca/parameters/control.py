"""Control programmes: what is done, how hard, when and where."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ca.errors import unknown_name
from ca.parameters.declaring import MOST_STEPS, STEPS_PER_YEAR, Section, declare, share
from ca.parameters.lake import LATEST_YEAR, MOST_MONEY, animals, money, optional_year

MOST_PROGRAMMES = 64
USUAL_PRACTICE: dict[str, dict[str, Any]] = {
    "lampricide": {"strength": 0.9, "every": 4 * STEPS_PER_YEAR},
    "trapping": {"strength": 0.85},
    "fishing": {"strength": 0.36},
    "sterile_males": {"strength": 0.02},
}
USUAL_STREAM_PRACTICE: dict[str, dict[str, Any]] = {
    "lampricide": {"strength": 0.93},
    "trapping": {"strength": 0.4, "cost": 15_000.0},
    "barrier": {"strength": 1.0, "cost": 30_000.0},
    "sterile_males": {"strength": 1.0, "cost": 15.0},
}
USUAL_CYCLE, SHORTEST_CYCLE, FARTHEST_TREATMENT = 4, 3, 200
"""In years. Real streams are treated every three to five."""
USUAL_SURVEY_COST, WORST_SURVEY = 0.02, 100
OF_A_BUDGET = ("rotation_years", "by_surveys", "saves", "survey_cost", "survey_share", "full_at_index", "full_at_marks")


class Treatment(NamedTuple):
    """A row of a history of lampricide."""

    stream: str
    year: int
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Of the stream, or of the part of it below a barrier."""
    cost: Annotated[float, Field(ge=0, le=MOST_MONEY)] | None = None

    def cost_given(self, cost_of_the_stream: float) -> float:
        """Return the stated cost, or else the treated share of the stream's."""
        return self.share * cost_of_the_stream if self.cost is None else self.cost


_TREATMENT = TypeAdapter(Treatment)


def _shortest_row(row: Any) -> tuple[Any, ...]:
    """Check a treatment, and leave out what is usual at its end, so that equal histories are saved alike."""
    match row:
        case (str(), int()):  # as most are
            return tuple(row)
    treatment = _TREATMENT.validate_python(row)
    return treatment[: 4 if treatment.cost is not None else 3 if treatment.share < 1 else 2]


@lru_cache(maxsize=16)  # a run asks in every year
def _as_treatments(rows: tuple[tuple[Any, ...], ...]) -> tuple[Treatment, ...]:
    return tuple(Treatment(*row) for row in rows)


class Programme(Section):
    """A campaign, repeated. The name of its section is its method unless `method` says otherwise."""

    on: bool = declare(True, "false switches the programme off and keeps its values")
    method: Literal["lampricide", "trapping", "fishing", "sterile_males"] = declare(
        "lampricide", "poison larvae, trap ripe adults, fish all adults, or release sterile males"
    )
    strength: float = share(
        0.9,
        "chance that a whole campaign removes a target that stays throughout (lampricide 0.9; trapping 0.85, "
        "calibrated; fishing 0.36, assumed) or stocks a vacant cell (sterile males 0.02, assumed)",
        "measured",
    )
    first: int = declare(1, "step at which the first campaign starts", "step", low=1, high=MOST_STEPS)
    last: int | None = declare(None, "last step of the programme; the run's by default", "step", low=1)
    every: int = declare(
        STEPS_PER_YEAR, "from one campaign's start to the next (lampricide 208)", "steps", low=1, high=MOST_STEPS
    )
    duration: int = declare(1, "length of a campaign (traps stay set until the next)", "steps", low=1, high=MOST_STEPS)
    rows: tuple[int, int] | None = declare(None, "first and last row treated, from 0; all by default")
    columns: tuple[int, int] | None = declare(None, "first and last column treated, likewise")

    @staticmethod
    def usual_practice(keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the defaults that follow from a programme's other keys."""
        usual = USUAL_PRACTICE.get(str(keys.get("method")), {})
        if keys.get("method") == "trapping":  # lampreys ripen all year here, and are ripe for only some weeks
            return usual | {"duration": keys.get("every", STEPS_PER_YEAR)}
        return usual

    @model_validator(mode="before")
    @classmethod
    def _follow_usual_practice(cls, given: Any) -> Any:
        return cls.usual_practice(given) | given if isinstance(given, dict) else given

    def problems_within(self, key: str, steps: int, height: int, width: int) -> Iterator[str]:
        if self.first > steps:
            yield f"{key}.first is {self.first}, outside the run: steps is {steps}"
        if self.last is not None and not self.first <= self.last <= steps:
            yield f"{key}.last is {self.last}, but must lie from {key}.first ({self.first}) to steps ({steps})"
        if self.duration > self.every:
            yield f"{key}.duration is {self.duration}, but can be {key}.every ({self.every}) at most"
        for side, span, size in (("rows", self.rows, height), ("columns", self.columns, width)):
            if span and not 0 <= span[0] <= span[1] < size:
                yield f"{key}.{side} is {list(span)}, but must be [first, last] within 0 to {size - 1}"


class StreamProgramme(Section):
    """What is done to a lake's streams each year. Lampricide follows a history, a budget or else a cycle."""

    on: bool = declare(True, "false switches the programme off and keeps its values")
    method: Literal["lampricide", "trapping", "barrier", "sterile_males"] = declare(
        "lampricide", "poison larvae, trap spawners, shut them out, or release sterile males"
    )
    strength: float = share(
        0.93,
        "share of larvae in reach that lampricide kills (0.93), of spawners that traps take (0.4), of a stream that "
        "a barrier closes (1), or how well a sterile male competes (1)",
        "assumed",
    )
    streams: tuple[str, ...] | None = declare(None, "the names of its streams; all by default")
    first_year: int | None = optional_year("when it starts; at once by default")
    last_year: int | None = optional_year("its last year; the run's by default")
    paused: tuple[int, ...] = declare((), "a list of years in which nothing is done, and no money granted")
    treatments: tuple[Annotated[tuple[Any, ...], BeforeValidator(_shortest_row)], ...] | None = declare(
        None,
        "a table of lampricide's treatments, or rows of [stream, year]. A row may go on with the share of the stream "
        "that was treated (above 0, at most 1), and then with the cost",
    )
    budget: float | None = declare(
        None, "lampricide: spent by a survey or a rotation", "money a year", low=0, high=MOST_MONEY
    )
    every_years: int | None = declare(
        None, f"lampricide with neither: its cycle, {USUAL_CYCLE} by default", "years", low=1, high=LATEST_YEAR
    )
    before_history: bool = declare(
        False, "with a cycle: it treats each stream of the history only until its first listed treatment"
    )
    rotation_years: int | None = declare(
        None,
        "with a budget: carry on the rotation of so many last years of the history, as fast as the money allows, and "
        "leave alone the streams that it never treated. By default, or with 0, a survey ranks all the streams",
        "years",
        low=0,
        high=FARTHEST_TREATMENT,
    )
    by_surveys: bool = declare(False, "with a rotation: true lets a survey rank its streams")
    shortest_cycle: int | None = declare(
        None,
        "with a budget: no stream is treated again sooner. In a rotation it is by default "
        f"{SHORTEST_CYCLE}, or the stream's own cycle if that is shorter",
        "years",
        low=1,
        high=LATEST_YEAR,
    )
    variation: float = share(0.05, "lampricide: a treatment's kill is uniform within this of its strength", "assumed")
    survey_error: float = declare(0.6, "with a budget: a survey's SD over its mean", "", "assumed", 0, WORST_SURVEY)
    large_length: float = declare(100.0, "with a budget: the survey counts longer larvae", "mm", "assumed", 0, 10_000)
    males: float | None = animals(None, "sterile males released, shared among its streams by size", "a year")
    cost: float | None = money(
        None, "of a stream's traps (15,000) or barrier (30,000) for a year, or of a sterile male (15)", "assumed"
    )
    supply: float | None = animals(
        None,
        "sterile males that can be had from elsewhere. With this or a `budget_share`, all others must first be trapped",
        "a year",
    )
    budget_share: float | None = share(
        None, "the most that it takes of the lampricide's budget; by default it is paid on top"
    )
    paid_by: str | None = declare(None, "the programme whose budget that is, if there are several")
    saves: bool = declare(True, "with a budget: false spends each year's money in that year, and saves none up")
    survey_cost: float | None = share(
        None,
        "with a budget: of a survey that has `survey_error`, over that of a treatment. By default it is free, "
        f"or {USUAL_SURVEY_COST} with a `survey_share`",
        "assumed",
    )
    survey_share: float | None = share(
        None, "the share of the budget that goes on surveys; four times the money halves their error"
    )
    full_at_index: float | None = declare(
        None,
        "with a budget: while the three-year mean of the observed index is below this, lampricide is cut in proportion",
        low=1e-12,
        high=1e24,
    )
    full_at_marks: float | None = declare(
        None, "likewise for the observed marks. With both, the worse one decides", "per 100 prey", low=1e-12, high=1e12
    )

    @property
    def history(self) -> tuple[Treatment, ...]:
        """The `treatments`, with a share and a cost in every row."""
        return _as_treatments(self.treatments or ())

    @property
    def pays_for_surveys(self) -> bool:
        return self.survey_cost is not None or self.survey_share is not None

    @property
    def is_limited(self) -> bool:
        """Whether its sterile males have to come from somewhere."""
        return self.supply is not None or self.budget_share is not None

    @staticmethod
    def usual_practice(keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return the defaults that follow from a programme's method."""
        return USUAL_STREAM_PRACTICE.get(str(keys.get("method")), {})

    @model_validator(mode="before")
    @classmethod
    def _follow_usual_practice(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        one_stream = {"streams": [given["streams"]]} if isinstance(given.get("streams"), str) else {}
        one_year = {"paused": [given["paused"]]} if isinstance(given.get("paused"), int) else {}
        return cls.usual_practice(given) | given | one_stream | one_year

    def acts_in(self, year: int) -> bool:
        within = (self.first_year or 0) <= year and (self.last_year is None or year <= self.last_year)
        return self.on and within and year not in self.paused

    def problems_within(self, key: str, years: range, streams: list[str]) -> Iterator[str]:
        plans = [name for name in ("treatments", "budget", "every_years") if getattr(self, name) is not None]
        if len(plans) > 1:
            yield f"{key} has both {plans[0]} and {plans[1]}: give each a programme of its own"
        if plans and self.method != "lampricide":
            yield f"{key}.{plans[0]} is for lampricide, but its method is {self.method}"
        if self.before_history and (self.method != "lampricide" or {"treatments", "budget"} & {*plans}):
            yield f"{key}.before_history goes with a cycle of lampricide"
        if self.method == "lampricide" and self.cost is not None:
            yield f"{key}.cost is not for lampricide, whose costs are in streams.table"
        is_sterile = self.method == "sterile_males"
        if (self.males is None) == is_sterile and not (is_sterile and self.budget_share is not None):
            yield f"{key}.males, the number released a year, goes with the method sterile_males"
        if self.supply is not None and not is_sterile:
            yield f"{key}.supply goes with the method sterile_males"
        for name in OF_A_BUDGET if self.budget is None else ():
            if getattr(self, name) != type(self).model_fields[name].default:
                yield f"{key}.{name} goes with a budget, which it has not"
        if self.budget_share is not None and self.method == "lampricide":
            yield f"{key}.budget_share is not for lampricide, which gets what the other methods leave"
        if self.paid_by is not None and self.budget_share is None:
            yield f"{key}.paid_by needs a budget_share, the most that it may take of that budget"
        if self.last_year is not None and self.last_year < (self.first_year or 0):
            yield f"{key}.last_year is {self.last_year}, before its first_year ({self.first_year})"
        if not self.on:  # so that its streams and years need not be kept up to date
            return
        for name in self.streams or ():
            if name not in streams:
                yield f"{key}.streams has an {unknown_name('stream', name, streams)}"
        # A history may reach beyond the run, which then leaves those treatments out, but not by centuries.
        for row, (name, year, *_) in enumerate(self.history, start=1):
            if name not in streams:
                yield f"{key}.treatments, row {row}: {unknown_name('stream', name, streams)}"
            if not years.start - FARTHEST_TREATMENT <= year < years.stop + FARTHEST_TREATMENT:
                span = f"from {years.start} to {years.stop - 1}"
                yield f"{key}.treatments, row {row}: {year} is far outside the run, which is {span}"


def payer_of(programme: StreamProgramme, programmes: Mapping[str, StreamProgramme]) -> str | None:
    """Name the programme whose budget pays for this one, if there is just one that can."""
    if programme.budget_share is None:
        return None
    budgets = [name for name, each in programmes.items() if each.budget is not None]
    meant = [name for name in budgets if programme.paid_by in (None, name)]
    return meant[0] if len(meant) == 1 else None
