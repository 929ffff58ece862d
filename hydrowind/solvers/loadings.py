"""A solve whose bound holds over every loading of the running units, not only over the plant's own modes.

Two kinds of loading are not among those modes. Unequal loads can spare water where units are kept running at a low
total to spare a start. And at a negative price, a plant that must pass water gains by the loading that gives the
least power. There are many of both, and they are seldom used. So a long period is first solved with each lineup's
hull in their place, which gives the bound; the few steps that run on a hull then take the true loading for their water.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Bools
from hydrowind.errors import SolveError
from hydrowind.plant.curves import linear_water_use
from hydrowind.plant.loading import other_loadings, sampled, upper_hull
from hydrowind.plant.modes import Mode
from hydrowind.plant.storage import Storage
from hydrowind.schedule.audit import audited
from hydrowind.schedule.problem import NONLINEAR_GAP, Problem, Schedule, Settings, Solution, relative_gap
from hydrowind.solvers.deadline import firm_limit, with_time_left
from hydrowind.solvers.solve import solve
from hydrowind.solvers.windows import UnfinishedError

# Up to this many further modes in all steps together, they are given to the solver as they are.
MOST_DIRECT = 2000


@dataclass(frozen=True, eq=False)
class _Further:
    """More loadings of the lineup that has the modes `own`, and the steps in which they can pay."""

    own: list[int]
    modes: list[Mode]
    wasteful: bool
    steps: Bools


def solve_over_loadings(problem: Problem, settings: Settings) -> Solution:
    """As `solve`. The schedule may be in the modes of `Solution.storage`."""
    further = list(_further_loadings(problem))
    if not further:
        return solve(problem, settings)
    began, whole = time.monotonic(), replace(problem, storage=_widened(problem.storage, further))
    end = began + (settings.time_limit_seconds or np.inf)
    if sum(len(each.modes) * each.steps.sum() for each in further) > MOST_DIRECT:
        hulls = [replace(each, modes=_hulls(problem.storage, each)) for each in further]
        relaxed = _widened(problem.storage, hulls)
        try:
            solution = solve(replace(problem, storage=relaxed), settings)
        except UnfinishedError as error:
            error.solution = error.solution and _finished_part(whole, len(problem.storage.modes), error.solution)
            raise
        schedule = _on_true_loadings(whole, relaxed, len(problem.storage.modes), solution.schedule)
        settings = with_time_left(settings, began)
        if schedule is not None and (true_eur := _objective_eur(whole, schedule)) > -np.inf:
            first = replace(solution, schedule=schedule, storage=whole.storage)
            is_late = time.monotonic() >= end
            if is_late or _is_good_enough(true_eur, replace(whole, storage=relaxed), solution, settings):
                return first
            return _bettered(first, true_eur, whole, settings)
    return replace(solve(whole, settings), storage=whole.storage)


def _bettered(first: Solution, first_eur: float, whole: Problem, settings: Settings) -> Solution:
    """Solves with every loading. That is slower and may be cut short, so the better schedule and bound are kept."""
    try:
        with firm_limit(settings.time_limit_seconds):
            second = replace(solve(whole, settings), storage=whole.storage)
    except SolveError:
        return first
    bounds_eur = [each.bound_eur for each in (first, second) if each.bound_eur is not None]
    best = second if _objective_eur(whole, second.schedule) >= first_eur else first
    return replace(best, bound_eur=min(bounds_eur, default=None))


def _objective_eur(problem: Problem, schedule: Schedule) -> float:
    """Minus infinity if the schedule fails the audit."""
    with suppress(SolveError):
        return audited(problem, schedule).objective_eur
    return -np.inf


def _further_loadings(problem: Problem) -> Iterator[_Further]:
    storage, market = problem.storage, problem.market
    prices = [market.day_ahead_price] + [market.deviation_price] * (problem.rule != "independent")
    # A further MW moves the price of all the others too.
    impact_eur_mwh = 2 * market.site.impact.eur_mwh_per_mw * storage.most_mw[0]
    charges_eur_mwh = np.maximum(market.on_generation_eur_mwh, -market.site.on_charging_eur_mwh)
    power_costs = np.min(prices, axis=0) - impact_eur_mwh < charges_eur_mwh
    by_lineup: dict[tuple[object, ...], list[int]] = {}
    for m, mode in enumerate(storage.modes):
        by_lineup.setdefault(mode.lineup_key, []).append(m)
    for own in by_lineup.values():
        for wasteful, steps in ((False, np.ones(storage.steps, dtype=bool)), (True, power_costs)):
            if steps.any() and (modes := other_loadings([storage.modes[m] for m in own], wasteful=wasteful)):
                yield _Further(own, modes, wasteful, steps)


def _widened(storage: Storage, further: list[_Further]) -> Storage:
    """A further mode has the limits of its lineup."""
    lows, highs = [storage.min_power_mw], [storage.max_power_mw]
    for each in further:
        first, last = (np.array([mode.knots_mw[end] for mode in each.modes]) for end in (0, -1))
        low = np.where(each.steps, storage.min_power_mw[:, each.own].min(axis=1), np.inf)
        high = np.where(each.steps, storage.max_power_mw[:, each.own].max(axis=1), -np.inf)
        lows.append(np.maximum(low[:, None], first))
        highs.append(np.minimum(high[:, None], last))
    modes = (*storage.modes, *(mode for each in further for mode in each.modes))
    return replace(storage, modes=modes, min_power_mw=np.hstack(lows), max_power_mw=np.hstack(highs))


def _hulls(storage: Storage, further: _Further) -> list[Mode]:
    """One linear mode with at least the further loadings' power for any water, or if they are wasteful at most."""
    like, sense = storage.modes[further.own[0]], -1 if further.wasteful else 1
    drawdown_mw, power_mw = sampled([*(storage.modes[m] for m in further.own), *further.modes])
    corners = upper_hull(drawdown_mw, sense * power_mw)
    least, most = sampled(further.modes)[0][[0, -1]]
    first = max(np.searchsorted(drawdown_mw[corners], least + 1e-9) - 1, 0)
    corners = corners[first : np.searchsorted(drawdown_mw[corners], most - 1e-9) + 1]
    mixed = like.generates and like.charges
    if mixed or not 1 < len(corners) <= sum(len(mode.knots_mw) for mode in further.modes):
        return further.modes
    unit_set = like.unit_sets[0]
    loads_mw, water_mw = np.abs(power_mw[corners]), np.abs(drawdown_mw[corners])
    as_one = replace(unit_set, group=replace(unit_set.group, flow=linear_water_use(loads_mw, water_mw)), count=1)
    return [replace(like, unit_sets=(as_one,), knots_mw=power_mw[corners], knot_loads_mw=loads_mw[:, None])]


def _on_true_loadings(whole: Problem, relaxed: Storage, own_modes: int, schedule: Schedule) -> Schedule | None:
    """The same units and water, with the best true loading in each step that used a hull. None if a step has none."""
    from hydrowind.solvers.reward.arcs import arcs_of
    from hydrowind.solvers.reward.day_ahead import day_ahead_reward
    from hydrowind.solvers.reward.pricing import at_powers, best_arcs

    storage, on_hull = whole.storage, schedule.mode >= own_modes
    if not on_hull.any():
        return schedule
    drawdown_mw, reward = relaxed.drawdown_mw(schedule.mode, schedule.power_mw), day_ahead_reward(whole)
    running = np.array([mode.running for mode in relaxed.modes])[schedule.mode]
    low_mw = np.full(storage.min_power_mw.shape, np.inf)
    power_mw = np.zeros(low_mw.shape)
    for m, mode in enumerate(storage.modes):
        least, most = mode.knot_drawdown_mw[[0, -1]]
        able = (
            on_hull
            & (running == mode.running).all(axis=1)
            & (least - 1e-9 <= drawdown_mw)
            & (drawdown_mw <= most + 1e-9)
        )
        low_mw[able, m], power_mw[able, m] = storage.min_power_mw[able, m], mode.power_mw(drawdown_mw[able])
    arcs = arcs_of(replace(storage, min_power_mw=low_mw), reward)
    best = best_arcs(arcs, power_mw[arcs.step, arcs.mode], storage.steps)[on_hull]
    if (best < 0).any():
        return None
    true = at_powers(reward, arcs[best], power_mw[arcs.step[best], arcs.mode[best]])
    decisions = {
        name: getattr(schedule, name).copy() for name in ("mode", "position_mw", "power_mw", "withheld_mw", "shed_mw")
    }
    for name, values in decisions.items():
        values[on_hull] = getattr(true, name)
    return replace(schedule, **decisions)


def _finished_part(whole: Problem, own_modes: int, on_hulls: Solution) -> Solution | None:
    assert on_hulls.storage is not None
    part = whole.during(0, on_hulls.storage.steps, whole.storage.state)
    schedule = _on_true_loadings(part, on_hulls.storage, own_modes, on_hulls.schedule)
    return None if schedule is None else replace(on_hulls, schedule=schedule, storage=part.storage)


def _is_good_enough(true_eur: float, relaxed: Problem, solution: Solution, settings: Settings) -> bool:
    """Whether the true loadings meet the gap, or the solver was far from it on the hulls too."""
    if solution.bound_eur is None:
        return True
    gap = NONLINEAR_GAP if settings.gap is None else settings.gap
    on_hulls = relative_gap(audited(relaxed, solution.schedule).objective_eur, solution.bound_eur)
    return relative_gap(true_eur, solution.bound_eur) <= (gap if on_hulls <= gap else 1.1 * on_hulls) + 1e-9
