"""Puts a schedule that was planned on a simplified efficiency through the true curve."""

from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.errors import SolveError
from hydrowind.plant.storage import Storage, Store
from hydrowind.solvers.audit import audited
from hydrowind.solvers.physics import least_lower_spill_mw, level_tolerance_mwh, levels_mwh
from hydrowind.solvers.problem import Problem, Schedule


@dataclass(frozen=True)
class Breach:
    reservoir: str  # upper or lower
    limit: str  # minimum, maximum or final level
    worst_mwh: float
    steps: int
    first_time: str  # the start of the first step that ends beyond the limit


@dataclass(frozen=True)
class Replay:
    """The planned powers as they stand, and then cut back where they would breach a limit."""

    extra_water_mwh: float  # used beyond the plan
    breaches: tuple[Breach, ...]
    profit_eur: float | None  # of the schedule cut back; None if cutting back cannot meet every limit
    steps_cut: int


def replayed(problem: Problem, planned: Schedule, planned_final_mwh: float) -> Replay:
    """`problem` is the independent one with the true curve, and `planned` is in its modes."""
    storage = problem.storage
    level, lower_level = levels_mwh(storage, planned)
    breaches = _breaches(problem, "upper", storage.store, level)
    if storage.lower is not None:
        breaches += _breaches(problem, "lower", storage.lower, lower_level)
    missed_mwh = float(max(storage.final_mwh[0] - level[-1], level[-1] - storage.final_mwh[1]))
    if missed_mwh > level_tolerance_mwh(storage):
        breaches.append(Breach("upper", "final level", missed_mwh, 1, problem.step_name(-1)))
    followed = _cut_back(storage, planned)
    try:
        profit_eur = audited(problem, followed).profit_eur
    except SolveError:
        profit_eur = None
    steps_cut = int((np.abs(followed.power_mw - planned.power_mw) > 1e-6).sum())
    return Replay(float(planned_final_mwh - level[-1]), tuple(breaches), profit_eur, steps_cut)


def modes_for(storage: Storage, running: Ints, power_mw: Floats) -> Ints:
    """In each step, the mode with these units running whose range is nearest the power."""
    distance_mw = np.maximum(storage.min_power_mw - power_mw[:, None], power_mw[:, None] - storage.max_power_mw)
    other_units = np.column_stack([(running != mode.running).any(axis=1) for mode in storage.modes])
    return np.argmin(np.maximum(distance_mw, 0.0) + 1e-3 * other_units, axis=1)


def _breaches(problem: Problem, reservoir: str, store: Store, level_mwh: Floats) -> list[Breach]:
    found = []
    for limit, beyond_mwh in (("minimum", store.min_mwh - level_mwh), ("maximum", level_mwh - store.max_mwh)):
        steps = np.flatnonzero(beyond_mwh[1:] > level_tolerance_mwh(problem.storage))
        if len(steps):
            first_time = problem.step_name(int(steps[0]))
            found.append(Breach(reservoir, limit, float(beyond_mwh[1:].max()), len(steps), first_time))
    return found


def _cut_back(storage: Storage, planned: Schedule) -> Schedule:
    """What an operator would do: follow the plan, but spill more or less, ease off or stop to stay within limits."""
    hours, store, slack_mwh = storage.step_hours, storage.store, level_tolerance_mwh(storage) / 2
    mode, power_mw, spill_mw = planned.mode.copy(), planned.power_mw.copy(), planned.spill_mw.copy()
    drawdown_mw = storage.drawdown_mw(mode, power_mw)
    low_mwh, high_mwh = storage.level_limits_mwh()
    # Keep enough for later limits, which only the planned pumping and the inflow can help to meet.
    refill_mwh = (store.inflow_mw - store.min_release_mw - np.minimum(drawdown_mw, 0.0)) * hours
    for t in range(storage.steps - 1, -1, -1):
        low_mwh[t] = max(low_mwh[t], low_mwh[t + 1] - refill_mwh[t])
    level_mwh = storage.state.level_mwh
    for t in range(storage.steps):
        least_mw, most_mw = (store.inflow_mw[t] + (level_mwh - end[t + 1]) / hours for end in (high_mwh, low_mwh))
        drawn_mw, release_mw = drawdown_mw[t], store.min_release_mw[t]
        if drawn_mw > max(most_mw, 0.0) + slack_mwh / hours:
            mode[t], power_mw[t], drawn_mw = _eased(storage, t, mode[t], most_mw)
        elif drawn_mw < min(least_mw - store.max_spill_mw[t], 0.0) - slack_mwh / hours:
            mode[t], power_mw[t], drawn_mw = _eased(storage, t, mode[t], least_mw - store.max_spill_mw[t])
        due_mw = max(release_mw - (0.0 if storage.modes[mode[t]].charges else drawn_mw), least_mw - drawn_mw, 0.0)
        spill_mw[t] = min(max(min(spill_mw[t], most_mw - drawn_mw), due_mw), store.max_spill_mw[t])
        level_mwh += (store.inflow_mw[t] - drawn_mw - spill_mw[t]) * hours
    followed = replace(planned, mode=mode, position_mw=power_mw, power_mw=power_mw, spill_mw=spill_mw)
    if storage.lower is None:
        return followed
    lower_spill_mw = least_lower_spill_mw(storage, replace(followed, lower_spill_mw=np.zeros(storage.steps)))
    return followed if lower_spill_mw is None else replace(followed, lower_spill_mw=lower_spill_mw)


def _eased(storage: Storage, step: int, m: int, drawdown_mw: float) -> tuple[int, float, float]:
    """The mode, power and drawdown that draw just this much; idle, if the planned mode cannot."""
    mode = storage.modes[m]
    least_mw, most_mw = mode.drawdown_mw(np.array([storage.min_power_mw[step, m], storage.max_power_mw[step, m]]))
    if not least_mw <= drawdown_mw <= most_mw:
        return 0, 0.0, 0.0
    return m, float(mode.power_mw(np.array([drawdown_mw]))[0]), drawdown_mw
