"""Solves at a given split of each year's generation, and the search for the split that a schedule bears out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.errors import SolveError
from hydrowind.market.tolls import INFLOW_LEVY, PUMPED_ENERGY_FACTOR, TollRates
from hydrowind.schedule.audit import audited
from hydrowind.schedule.problem import Problem, Settings, Solution
from hydrowind.solvers.deadline import firm_limit, with_time_left

Solve = Callable[[Problem, Settings], Solution]

MOST_ROUNDS = 8
# What a wrong split loses grows with the square of its error. At these errors it is about a millionth of the profit.
_SAME_SHARE, _SAME_LEVY_SHARE = 0.003, 0.005


@dataclass(frozen=True, eq=False)
class Trial:
    """The split that was weighed, and the totals of the schedule that came of it. Arrays run over the tax years."""

    share: Floats
    mean_levy_eur_mwh: Floats
    solution: Solution
    objective_eur: float  # after the levy that is really due
    levy_eur: float
    generated_mwh: Floats
    pumped_mwh: Floats
    full_levy_eur: Floats  # if all that was generated came from inflow

    @property
    def own_share(self) -> Floats:
        """Negative where more counts as pumped than was generated."""
        return 1 - PUMPED_ENERGY_FACTOR * self.pumped_mwh / np.maximum(self.generated_mwh, 1e-9)

    @property
    def own_mean_levy_eur_mwh(self) -> Floats:
        return self.full_levy_eur / np.maximum(self.generated_mwh, 1e-9)


class Trials:
    """Begins with one solve at the split that the problem expects. All solves share the time limit."""

    def __init__(self, problem: Problem, settings: Settings, solve: Solve) -> None:
        self._problem, self._settings, self._solve, self._began = problem, settings, solve, monotonic()
        self._tolls = tolls = problem.market.site.tolls
        self._year = np.unique(tolls.tax_year, return_inverse=True)[1]
        self._steps = np.bincount(self._year)
        self.is_levied = self._by_year(tolls.inflow_levy_share) > 0
        share = self._by_year(tolls.share_from_inflow) / self._steps
        levy_eur_mwh = self._by_year(tolls.mean_levy_eur_mwh) / self._steps
        self.done: list[Trial] = []
        self._add(share, levy_eur_mwh, settings)

    @property
    def best(self) -> Trial:
        """Among equals, the latest: in a search, its split is the nearest to its own."""
        return max(reversed(self.done), key=lambda trial: trial.objective_eur)

    def tolls_at(self, share: Floats, mean_levy_eur_mwh: Floats) -> TollRates:
        return replace(
            self._tolls, share_from_inflow=share[self._year], mean_levy_eur_mwh=mean_levy_eur_mwh[self._year]
        )

    def at(self, share: Floats, mean_levy_eur_mwh: Floats, gap: float | None) -> Trial | None:
        """None if time has run out, or if the solver fails: there is a schedule already."""
        for trial in self.done:
            if np.array_equal(trial.share, share) and np.array_equal(trial.mean_levy_eur_mwh, mean_levy_eur_mwh):
                return trial
        if monotonic() - self._began >= (self._settings.time_limit_seconds or np.inf):
            return None
        left = replace(with_time_left(self._settings, self._began), gap=gap)
        try:
            with firm_limit(left.time_limit_seconds):
                return self._add(share, mean_levy_eur_mwh, left)
        except SolveError:
            return None

    def search(self) -> None:
        """Each round weighs the split of the last schedule, until that changes no more."""
        for _ in range(MOST_ROUNDS):
            last = self.done[-1]
            share, levy_eur_mwh = np.array([self._next_split(year) for year in range(len(self._steps))]).T
            is_same = np.abs(share - last.share) <= _SAME_SHARE
            is_same &= np.abs(levy_eur_mwh - last.mean_levy_eur_mwh) <= _SAME_LEVY_SHARE * levy_eur_mwh
            if is_same.all() or self.at(share, levy_eur_mwh, self._settings.gap) in (None, *self.done[:-1], last):
                return

    def _next_split(self, year: int) -> tuple[float, float]:
        """Pumping earns its credit only until the levy is zero. Where the whole credit passes that point, the part of
        it that just reaches it is found between the nearest trials on either side.
        """
        if not self.is_levied[year]:
            return 0.0, 0.0
        tried = [(trial.mean_levy_eur_mwh[year], max(trial.own_share[year], -1.0)) for trial in self.done]
        share, whole_eur_mwh = max(tried[-1][1], 0.0), self.done[-1].own_mean_levy_eur_mwh[year]
        high = min((each for each in tried if each[1] <= 0), default=None)
        if high is None or high[0] > whole_eur_mwh * (1 + _SAME_LEVY_SHARE):
            return share, whole_eur_mwh
        low = max((each for each in tried if each[1] > 0 and each[0] < high[0]), default=None)
        return 0.0, 0.0 if low is None else low[0] + (high[0] - low[0]) * low[1] / (low[1] - high[1])

    def _add(self, share: Floats, mean_levy_eur_mwh: Floats, settings: Settings) -> Trial:
        problem, tolls = self._problem, replace(self.tolls_at(share, mean_levy_eur_mwh), split_is_given=True)
        solution = self._solve(problem.with_tolls(tolls), settings)
        outcome = audited(replace(problem, storage=solution.storage or problem.storage), solution.schedule)
        energy_mwh = solution.schedule.power_mw * problem.storage.step_hours
        generated_mwh, levy_eur_mwh = energy_mwh.clip(0), tolls.inflow_levy_share * problem.market.day_ahead_price
        totals = map(self._by_year, (generated_mwh, generated_mwh - energy_mwh, generated_mwh * levy_eur_mwh.clip(0)))
        levy_eur = -float(outcome.cash_eur[INFLOW_LEVY].sum())
        self.done.append(Trial(share, mean_levy_eur_mwh, solution, outcome.objective_eur, levy_eur, *totals))
        return self.done[-1]

    def _by_year(self, values: Floats) -> Floats:
        return np.bincount(self._year, values).astype(float)
