"""A battery's operating strategies: how many cycles a day it may run, and what a cycle must earn."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hydrowind.case.loading import load_case
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of
from hydrowind.case.storage import Battery
from hydrowind.errors import InputError
from hydrowind.rounding import eur
from hydrowind.studies.investment.lives import Investment, Lives, best_first

# The minimum profits screened by default, for each MWh of capacity.
SCREENED_EUR_MWH = (0, 2.5, 5, 10, 15, 25, 40)
# Another strategy is tried unasked if the cells wear out, or if cycles take this share of their capacity.
_NOTABLE_FADE = 0.1
_NOTABLE_GAIN = 0.005  # of the present value of market revenue


class Strategy(NamedTuple):
    """Named as the keys of `[life]` are."""

    cycle_cap_per_day: float | None
    min_profit_eur_cycle: float

    @classmethod
    def of(cls, case: Case) -> "Strategy":
        return cls(case.life.cycle_cap_per_day, case.life.min_profit_eur_cycle)

    def given_to(self, case: Case) -> Case:
        return load_case(case, {f"life.{key}": value for key, value in self._asdict().items()})

    def __str__(self) -> str:
        cap = "none" if self.cycle_cap_per_day is None else f"{self.cycle_cap_per_day:g}"
        return f"cycle cap {cap}, minimum profit {self.min_profit_eur_cycle:g}"


def _min_profits_eur(case: Case) -> Sequence[float]:
    return case.life.screen.min_profits_eur_cycle or [eur * size_of(case).capacity_mwh for eur in SCREENED_EUR_MWH]


def _strategies(case: Case) -> list[Strategy]:
    grid = product(case.life.screen.cycle_caps_per_day, _min_profits_eur(case))
    return list(dict.fromkeys([*(Strategy(float(cap), float(eur)) for cap, eur in grid), Strategy.of(case)]))


def screened(investment: Investment, cases: Sequence[Case], some_must_work: bool = True) -> list[list[Lives]]:
    """Each case under every strategy, its own among them, in the markets that suit its own best."""
    if not isinstance(investment.case.storage, Battery):
        raise InputError("--screen needs a battery: it weighs cycles against ageing, and pumped hydro does not age.")
    if investment.paths is None:
        raise InputError("--screen needs a battery that is dispatched; a case that gives its results needs --dispatch.")
    paths = investment.case.life.screen.paths
    own = [best_first(ways)[0] for ways in investment.ways(cases, "Running the case's own strategy", paths, False)]
    tried = [[(each.given_to(lives.case), lives.markets) for each in _strategies(lives.case)] for lives in own]
    asked = [each for row in tried for each in row]
    found = iter(investment.lives(asked, "Screening strategies", paths, some_must_work))
    return [[next(found) for _ in row] for row in tried]


def chosen(tried: Sequence[Lives], **keys: Any) -> Lives:
    """The strategy with the best NPV under these financial keys, of those that work and do not idle too long."""
    working, most_years = [lives for lives in tried if not lives.failures], tried[0].case.life.screen.max_idle_years
    if not working:
        raise InputError(f"Every strategy failed on some path. The first: {next(iter(tried[0].failures.values()))}")
    idle_years = [lives.figures()["idle_years"] or 0.0 for lives in working]
    if most_years is not None and min(idle_years) > most_years:
        raise InputError(
            f"No strategy idles for {most_years:g} years or less (life.screen.max_idle_years); "
            f"the least is {min(idle_years):.2f}."
        )
    allowed = [
        each for each, years in zip(working, idle_years, strict=True) if most_years is None or years <= most_years
    ]
    return best_first(allowed, **keys)[0]


def strategy_table(tried: Sequence[Lives], best: Lives) -> pd.DataFrame:
    rows = [
        {
            "cycle_cap_per_day": lives.case.life.cycle_cap_per_day or np.nan,
            "min_profit_eur_cycle": lives.case.life.min_profit_eur_cycle,
            "npv_eur": lives.appraisal.npv_eur,
            "market_value_eur": lives.appraisal.market_value_eur,
            **lives.figures(),
            "chosen": lives is best,
        }
        for lives in tried
        if not lives.failures
    ]
    return pd.DataFrame(rows).set_index(list(Strategy._fields))


def screen_notes(investment: Investment, lives: Lives) -> list[str]:
    """Says so if a screen would pay. One of its strategies is tried on the first path, so the gain is measured."""
    if not investment.wears or 0 not in lives.records or (probe := _likely_better(lives)) is None:
        return []
    asked = [(case, lives.markets) for case in (lives.case, probe.given_to(lives.case))]
    own, other = investment.lives(asked, "Trying another strategy", 1, some_must_work=False)
    most_idle_years = lives.case.life.screen.max_idle_years
    if other.failures or (most_idle_years is not None and (other.figures()["idle_years"] or 0.0) > most_idle_years):
        return []
    gain_eur = other.appraisal.npv_eur - own.appraisal.npv_eur
    if gain_eur < max(_NOTABLE_GAIN * abs(own.appraisal.market_value_eur), 1.0):
        return []
    return [
        f"A screen would pay: asking {probe.min_profit_eur_cycle:,g} EUR of each cycle, with at most "
        f"{probe.cycle_cap_per_day:g} a day, lifts the NPV by {eur(gain_eur)}"
        f"{' on the first price path' * (len(lives.records) > 1)}. --screen tries that and other strategies."
    ]


def _likely_better(lives: Lives) -> Strategy | None:
    """The screened strategy whose minimum profit is nearest to a rough price of a cycle's wear."""
    life, finance, record = lives.case.life, lives.case.finance, lives.records[0]
    years, cycles, margin_eur = (sum(record["years"][name]) for name in ("running_share", "cycles", "margin_eur"))
    fade, wears_out = life.fade_per_cycle * cycles, record["worn_out"] or bool(record["replacement_years"])
    if not cycles or (fade < _NOTABLE_FADE and not wears_out):
        return None
    # A cycle spared leaves more capacity for half the life, on average, and puts off the end of cells that wear out.
    spared = fade / 2
    if wears_out:
        spared += fade / (fade + life.calendar_fade_per_year * years) if fade else 1.0
    wear_eur = spared * margin_eur / cycles * ((1 + finance.inflation) / (1 + finance.discount_rate)) ** (years / 2)
    caps, own = life.screen.cycle_caps_per_day, Strategy.of(lives.case)
    profit_eur = min(_min_profits_eur(lives.case), key=lambda eur: abs(eur - wear_eur))
    probe = Strategy(own.cycle_cap_per_day if own.cycle_cap_per_day in caps else max(caps), float(profit_eur))
    return None if probe == own else probe
