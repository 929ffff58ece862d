"""What every solver takes and returns."""

from dataclasses import dataclass, fields, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hydrowind.arrays import Columns, Floats, Ints
from hydrowind.market.site import Site
from hydrowind.market.terms import Market, Rule
from hydrowind.market.tolls import TollRates
from hydrowind.plant.storage import State, Storage

SolverName: TypeAlias = Literal["auto", "dp", "milp", "minlp"]

NONLINEAR_GAP = 1e-4
HEAD_GAP = 1e-3
LEVY_GAP = 1e-3
# Unless a gap is asked for, a run of this few steps is solved more finely, since that takes no time.
SHORT_RUN_STEPS = 50


class UnsupportedError(Exception):
    """A solver does not model this problem. The text ends the sentence 'The dynamic program does not cover ...'."""


class NoScheduleError(Exception):
    """A solver proved that no schedule exists. `diagnosis.explain` says why."""


@dataclass(frozen=True, eq=False)
class Positions:
    """What was decided day-ahead: the storage's position, and the part of the farms' forecast that was not sold."""

    storage_mw: Floats
    withheld_mw: Floats

    def during(self, first: int, stop: int) -> "Positions":
        return Positions(self.storage_mw[first:stop], self.withheld_mw[first:stop])


@dataclass(frozen=True, eq=False)
class Problem:
    storage: Storage
    market: Market
    time: pd.DatetimeIndex  # the start of each step
    rule: Rule = "independent"
    daily_budget_mwh: float = np.inf  # on the level drawn to generate in each local day
    drawn_earlier_mwh: float = 0.0  # on the first day, before the first step
    notes: tuple[str, ...] = ()  # on limits that had to give way
    positions: Positions | None = None  # those that the rule `delivery` keeps

    def during(self, first: int, stop: int, state: State) -> "Problem":
        """The steps `first:stop`. If they begin within a day, set `drawn_earlier_mwh` to what that day has drawn."""
        return replace(
            self,
            storage=self.storage.during(first, stop, state),
            market=self.market.during(first, stop),
            time=self.time[first:stop],
            drawn_earlier_mwh=0.0 if first else self.drawn_earlier_mwh,
            positions=self.positions and self.positions.during(first, stop),
        )

    def with_tolls(self, tolls: TollRates) -> "Problem":
        return replace(self, market=self.market.with_tolls(tolls))

    @property
    def withheld_range_mw(self) -> tuple[Floats, Floats]:
        """The least and the most of the farms' forecast that may be left unsold."""
        most_mw = self.market.max_withheld_mw
        if self.positions is None:
            return np.zeros(len(most_mw)), most_mw
        kept_mw = np.clip(self.positions.withheld_mw, 0.0, most_mw)
        return kept_mw, kept_mw

    def step_name(self, step: int) -> str:
        return self.time[step].isoformat(timespec="minutes")


@dataclass(frozen=True)
class Settings:
    solver: SolverName = "auto"
    gap: float | None = None  # None: the solver's own default
    time_limit_seconds: float | None = None
    window: str | None = None  # day, week or <N>h
    lookahead_hours: float | None = None
    needs_bound: bool = True  # False spares the solves that would serve only a bound


@dataclass(frozen=True, eq=False)
class Schedule(Columns):
    """The decisions of each step. Levels and money follow from them, in the audit and the settlement."""

    mode: Ints
    position_mw: Floats
    power_mw: Floats
    spill_mw: Floats
    lower_spill_mw: Floats  # all that leaves the lower store, its minimum release included
    withheld_mw: Floats
    shed_mw: Floats
    water_value_eur_mwh: Floats  # of the level after the step; NaN where the solver gives none

    @classmethod
    def of_powers(cls, mode: Ints, position_mw: Floats, power_mw: Floats) -> "Schedule":
        """A schedule that neither spills nor curtails."""
        nothing = np.zeros(len(mode))
        return cls(mode, position_mw, power_mw, nothing, nothing, nothing, nothing, nothing * np.nan)

    def during(self, first: int, stop: int) -> "Schedule":
        return Schedule(*(getattr(self, field.name)[first:stop] for field in fields(self)))

    @property
    def curtailed_mw(self) -> Floats:
        return self.withheld_mw + self.shed_mw

    def net_mw(self, site: Site) -> Floats:
        """The flow at the meter."""
        return self.power_mw + site.output_mw - self.withheld_mw - self.shed_mw


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule, and a proven bound on the objective: the profit less `fixed_cash_eur` and the charges not weighed."""

    schedule: Schedule
    bound_eur: float | None
    solver: str
    notes: tuple[str, ...] = ()
    storage: Storage | None = None  # the plant in whose modes the schedule is stated, if they are not the problem's
    loads_mw: dict[str, Floats] | None = None  # by unit, where they do not follow from mode and power
    windows: int = 1  # how many it was solved in; the bound is the whole period's all the same


def relative_gap(objective_eur: float, bound_eur: float) -> float:
    """How far a bound lies above an objective, as a share of it, or of one euro if it is smaller."""
    return max(bound_eur - objective_eur, 0.0) / max(abs(objective_eur), 1.0)
