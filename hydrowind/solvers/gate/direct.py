"""The model of `reference`, stated in arrays for HiGHS. Its functions match those there, which give the equations."""

from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Bools, Floats, Ints
from hydrowind.clock import day_numbers
from hydrowind.plant.storage import Storage
from hydrowind.schedule.problem import NoScheduleError, Schedule, Settings, UnsupportedError
from hydrowind.solvers.gate.headroom import available_mw, backing_mwh_mw, physical_levels_mwh, regulating_ranges_mw
from hydrowind.solvers.gate.linear import NOTHING, Program, Sums
from hydrowind.solvers.gate.problem import (
    KEEP_TRADES_EUR_MWH,
    USE_OUTPUT_EUR_MWH,
    Decision,
    GateProblem,
    decision_of,
)
from hydrowind.solvers.reward.arcs import Arcs, arcs_of
from hydrowind.solvers.reward.table import ANY_MODE, StageReward
from hydrowind.solvers.terminal_runs import TerminalRuns

_SOME_MW = 1e-7


@dataclass(frozen=True, eq=False)
class _Plant:
    """`chosen` and `carried` are by arc; the rest is by step."""

    arcs: Arcs
    chosen: Sums
    carried: Sums
    power: Sums
    charging: Sums
    spill: Sums
    level_before: Sums
    level_after: Sums
    stored: Sums
    drawn: Sums


@dataclass(frozen=True, eq=False)
class _Services:
    up: Sums = NOTHING
    down: Sums = NOTHING
    activation: Sums = NOTHING
    share: Sums = NOTHING
    let: Sums = NOTHING


def solve_direct(problem: GateProblem, settings: Settings, guide: Schedule | None = None) -> Decision:
    """If a search is needed, it may begin from the modes of `guide`."""
    storage, steps, program = problem.storage, problem.storage.steps, Program()
    if np.isfinite([mode.levels_mwh for mode in storage.modes]).any():
        raise UnsupportedError("a varying head")
    services = _add_rental(program, problem, _add_reserve(program, problem))
    plant = _add_plant(program, problem)
    _add_starts(program, storage, plant)
    _add_terminal_value(program, storage, plant)
    lower_spill = _add_lower_store(program, storage, plant)
    used = _add_site(program, problem, plant)
    _add_trades(program, problem, plant.power + used - services.activation)
    _add_impact(program, problem, plant)
    if problem.sells_services:
        _add_headroom(program, problem, plant, plant.power + used, services)
    _add_backing(program, problem, plant, services)
    arcs = plant.arcs
    barred = None if guide is None else plant.chosen.column[arcs.mode != guide.mode[arcs.step]]
    values, unproven_eur = program.solve(settings, barred)

    taken = _best_by_step(arcs.step, values[plant.chosen.column])
    power = np.clip(values[plant.carried.column][taken], arcs.low_mw[taken], arcs.high_mw[taken])
    schedule = replace(Schedule.of_powers(arcs.mode[taken], power, power), spill_mw=plant.spill.value(values, steps))
    if storage.lower is not None:
        schedule = replace(schedule, lower_spill_mw=storage.lower.min_release_mw + lower_spill.value(values, steps))
    used_mw, up_mw, down_mw = (sums.value(values, steps) for sums in (used, services.up, services.down))
    return replace(
        decision_of(problem, schedule, used_mw, up_mw, down_mw, values[services.share.column]),
        unproven_eur=unproven_eur,
    )


def _best_by_step(step: Ints, score: Floats) -> Ints:
    """For each step, its first arc of the highest score."""
    order = np.lexsort((-score, step))
    return order[np.flatnonzero(np.diff(step[order], prepend=-1))]


def _arcs(problem: GateProblem) -> Arcs:
    """Every linear piece of every mode, with what the plant pays on it."""
    steps = problem.storage.steps
    nothing = np.zeros((steps, 1))
    any_power = StageReward(
        np.arange(steps),
        np.full(steps, -np.inf),
        np.full(steps, np.inf),
        nothing,
        nothing,
        np.full(steps, ANY_MODE),
        problem.on_generation_eur_mwh,
        problem.site.on_charging_eur_mwh,
    )
    arcs = arcs_of(problem.storage, any_power)
    if not np.bincount(arcs.step, minlength=steps).all():
        raise NoScheduleError
    # Standing still is often a point of another arc too, and the search would try both.
    bottom, top = (ends[arcs.step, arcs.mode] for ends in regulating_ranges_mw(problem.storage))
    from_zero = (arcs.low_mw * arcs.high_mw == 0) & (arcs.high_mw > arcs.low_mw)
    from_zero &= problem.storage.drawdown_mw(arcs.mode, np.zeros(len(arcs))) == 0
    from_zero &= np.array([not any(s.group.remembers for s in mode.unit_sets) for mode in problem.storage.modes])[
        arcs.mode
    ]
    is_covered = np.zeros(len(arcs), dtype=bool)
    if from_zero.any():
        lowest, highest = np.full(steps, np.inf), np.full(steps, -np.inf)
        taken = np.flatnonzero(from_zero)
        lowest[arcs.step[taken]], highest[arcs.step[taken]] = bottom[taken], top[taken]
        is_idle = np.array([not mode.unit_sets for mode in problem.storage.modes])[arcs.mode]
        is_covered = is_idle & (lowest[arcs.step] <= bottom) & (top <= highest[arcs.step])
    return arcs[~is_covered]


def _drawdown_lines(storage: Storage, arcs: Arcs) -> tuple[Floats, Floats]:
    """Each arc's drawdown at zero power, and for each MW."""
    at_low, at_high = (storage.drawdown_mw(arcs.mode, ends) for ends in (arcs.low_mw, arcs.high_mw))
    width = arcs.high_mw - arcs.low_mw
    per_mw = (at_high - at_low) / np.where(width > _SOME_MW, width, np.inf)
    at_zero = at_low - per_mw * arcs.low_mw
    return np.where(np.abs(at_zero) > 1e-10, at_zero, 0.0), per_mw


def _add_plant(program: Program, problem: GateProblem) -> _Plant:
    storage, arcs = problem.storage, _arcs(problem)
    steps, count, hours = storage.steps, len(arcs), storage.step_hours
    carried = program.columns(count, np.minimum(arcs.low_mw, 0.0), np.maximum(arcs.high_mw, 0.0))
    power = carried.gathered(arcs.step)

    def nearest_arcs(values: Floats) -> Bools:
        """Of arcs that hold the relaxed power, one that can move, so that the tie-break still has a choice."""
        power_mw = power.value(values, steps)[arcs.step]
        miss_mw = np.maximum(np.maximum(arcs.low_mw - power_mw, power_mw - arcs.high_mw), _SOME_MW)
        score = np.where(arcs.high_mw > arcs.low_mw, _SOME_MW / 2, 0.0) - miss_mw
        score += _SOME_MW / 4 * values[chosen.column]  # several numbers of units can give one power
        return np.isin(np.arange(count), _best_by_step(arcs.step, score))

    chosen = program.switches(count, nearest_arcs)
    program.hold(steps, chosen.gathered(arcs.step), 1.0, 1.0)
    program.hold(count, carried - arcs.low_mw * chosen, low=np.where(arcs.low_mw == 0, -np.inf, 0.0))
    program.hold(count, carried - arcs.high_mw * chosen, high=np.where(arcs.high_mw == 0, np.inf, 0.0))
    side = np.sign(arcs.low_mw + arcs.high_mw)
    program.earn((arcs.cash_eur_mw - hours * side * problem.lateness_eur_mwh[arcs.step]) * carried)

    low, high = storage.level_limits_mwh()
    low[0] = high[0] = storage.state.level_mwh
    if (low > high + 1e-9).any():
        raise NoScheduleError
    level = program.columns(steps + 1, np.minimum(low, high), high).column
    before, after = (Sums(np.arange(steps), ends, np.ones(steps)) for ends in (level[:-1], level[1:]))
    spill = program.columns(steps, 0.0, storage.store.max_spill_mw) if storage.store.max_spill_mw.any() else NOTHING
    at_zero, per_mw = _drawdown_lines(storage, arcs)
    drawn = hours * (at_zero * chosen + per_mw * carried)
    inflow_mwh = storage.store.inflow_mw * hours
    balance = after - storage.retention * before + drawn.gathered(arcs.step) + hours * spill
    program.hold(steps, balance, inflow_mwh, inflow_mwh)
    program.earn(storage.final_price_eur_mwh * (after - before))
    spent = drawn * np.where(side > 0, 1.0, 0.0)
    program.hold(1, spent.total(), high=problem.budget_mwh)
    if problem.day_budget_mwh is not None:
        day = day_numbers(problem.time)
        budgets_mwh = problem.day_budget_mwh[np.searchsorted(day, np.arange(day[-1] + 1))]
        program.hold(len(budgets_mwh), spent.gathered(day[arcs.step]), high=budgets_mwh)
    if (release_mw := storage.store.min_release_mw).any():
        passes = np.array([float(not mode.charges) for mode in storage.modes])[arcs.mode]
        program.hold(steps, hours * spill + (passes * drawn).gathered(arcs.step), low=hours * release_mw)
    charging = (carried * np.where(side < 0, -1.0, 0.0)).gathered(arcs.step)
    by_side = ((np.where(side == way, way, 0.0) * drawn).gathered(arcs.step) for way in (-1, 1))
    return _Plant(arcs, chosen, carried, power, charging, spill, before, after, *by_side)


def _add_starts(program: Program, storage: Storage, plant: _Plant) -> None:
    steps, arcs = storage.steps, plant.arcs
    for g, group in enumerate(storage.groups):
        if not group.remembers:
            continue
        units = np.array([float(mode.running[g]) for mode in storage.modes])[arcs.mode]
        running, history = (units * plant.chosen).gathered(arcs.step), storage.state.running[:, g]
        starts, stops = (program.columns(steps, 0.0, group.count) for _ in range(2))
        before = np.eye(1, steps)[0] * history[-1]
        program.hold(steps, running - running.recent(steps, 1, 2) - starts + stops, before, before)
        program.earn(-group.start_eur * starts)
        for events, way, span, most in (
            (starts, 1, group.min_run_steps, 0),
            (stops, -1, group.min_rest_steps, group.count),
        ):
            earlier = np.concatenate([np.maximum(way * np.diff(history), 0), np.zeros(steps)])
            still_binding = np.convolve(earlier, np.ones(span))[len(earlier) - steps : len(earlier)]
            program.hold(steps, events.recent(steps, 0, span) - way * running, high=most - still_binding)


def _add_terminal_value(program: Program, storage: Storage, plant: _Plant) -> None:
    if storage.terminal is None:
        return
    runs, final = TerminalRuns.of(storage.terminal), plant.level_after.column[-1:]
    if not (count := len(runs.start_mwh)):
        raise NoScheduleError

    def run_reached(values: Floats) -> Bools:
        return np.arange(count) == max(np.searchsorted(runs.start_mwh, values[final[0]] + 1e-7) - 1, 0)

    on, fill = program.switches(count, run_reached), program.columns(len(runs.run), 0.0, runs.width_mwh)
    program.hold(1, on.total(), 1.0, 1.0)
    if count > 1:
        program.hold(len(runs.run), fill - Sums(fill.row, on.column[runs.run], runs.width_mwh), high=0.0)
    level = Sums(np.zeros(1, dtype=np.int64), final, np.ones(1))
    program.hold(1, (runs.start_mwh * on + fill).total() - level, 0.0, 0.0)
    program.earn(runs.start_eur * on + runs.slope_eur_mwh * fill)


def _add_lower_store(program: Program, storage: Storage, plant: _Plant) -> Sums:
    """What it spills beyond its minimum release. Where that is no choice, the level's own limits cover it."""
    lower, steps, hours = storage.lower, storage.steps, storage.step_hours
    if lower is None or not storage.has_free_lower_level:
        return NOTHING
    level = program.columns(steps, lower.min_mwh[1:], lower.max_mwh[1:])
    spill = program.columns(steps, 0.0, lower.max_spill_mw - lower.min_release_mw)
    gained_mwh = hours * (storage.store.inflow_mw + lower.inflow_mw - lower.min_release_mw)
    gained_mwh[0] += storage.state.lower_level_mwh
    in_both = level - level.recent(steps, 1, 2) + plant.level_after - plant.level_before
    program.hold(steps, in_both + hours * spill, gained_mwh, gained_mwh)
    return spill


def _add_reserve(program: Program, problem: GateProblem) -> _Services:
    reserve, steps = problem.reserve, problem.storage.steps
    if reserve is None:
        return _Services()
    rules, most_mw = reserve.rules, reserve.most_mw(problem.ratings.generating_mw + problem.ratings.charging_mw)
    up, down = (program.columns(steps, 0.0, most) for most in most_mw)
    for offer, earnings in zip((up, down), problem.reserve_earnings_eur_mw_hour, strict=True):
        program.earn(problem.storage.step_hours * earnings * offer)
    if rules.symmetric:
        program.hold(steps, up - down, 0.0, 0.0)

    def switched(offer: Sums, rival: Sums, most: Floats) -> Sums:
        def is_made(values: Floats) -> Bools:
            least_mw = rival.value(values, steps) + _SOME_MW if rules.one_direction else 0.0
            return values[offer.column] >= np.maximum(rules.min_offer_mw - _SOME_MW, least_mw)

        made = program.switches(steps, is_made)
        program.hold(steps, offer - rules.min_offer_mw * made, low=0.0)
        program.hold(steps, offer - most * made, high=0.0)
        return made

    if rules.min_offer_mw or rules.one_direction:
        both = switched(up, down, most_mw[0]) + switched(down, up, most_mw[1])
        program.hold(steps, both, high=1.0 if rules.one_direction else np.inf)
    return _Services(up, down, rules.up_activation * up - rules.down_activation * down)


def _add_rental(program: Program, problem: GateProblem, services: _Services) -> _Services:
    if problem.rental is None:
        return services
    share = program.columns(len(problem.rental.bid_eur_mwh_hour), 0.0, 1.0)
    program.earn(problem.rental.full_rent_eur(problem.storage.step_hours) * share)
    step, request = np.nonzero(problem.rental.request_mwh)
    let = Sums(step, share.column[request], problem.rental.request_mwh[step, request])
    return replace(services, share=share, let=let)


def _add_site(program: Program, problem: GateProblem, plant: _Plant) -> Sums:
    site, steps, hours = problem.site, problem.storage.steps, problem.storage.step_hours
    used = program.columns(steps, site.min_output_mw, site.output_mw)
    net = plant.power + used
    program.hold(steps, net, site.min_net_mw, site.export_limit_mw)
    program.hold(steps, used - plant.charging, high=site.farm_export_limit_mw)
    worth_eur_mw = hours * (site.curtailment_cost_eur_mwh + USE_OUTPUT_EUR_MWH)
    program.earn(worth_eur_mw * used)
    program.constant_eur -= worth_eur_mw * site.output_mw.sum()
    if site.topology == "generation_first":
        imports = program.switches(steps, lambda values: net.value(values, steps) < -_SOME_MW)
        program.hold(steps, net + (problem.ratings.charging_mw + np.abs(site.output_mw)) * imports, low=0.0)
        program.hold(steps, used - (site.output_mw - site.min_output_mw) * imports, low=site.min_output_mw)
    if site.shared_connection and site.objective_tolls.charging_eur_mwh.any():
        from_grid = program.columns(steps)
        program.hold(steps, from_grid + used - plant.charging, low=np.minimum(site.output_mw, 0.0))
        program.earn(-hours * site.objective_tolls.charging_eur_mwh * from_grid)
    return used


def _add_trades(program: Program, problem: GateProblem, position: Sums) -> None:
    steps, hours = problem.storage.steps, problem.storage.step_hours
    sold, bought = (program.columns(steps, 0.0, most) for most in (problem.max_sale_mw, problem.max_purchase_mw))
    program.hold(steps, position - sold + bought, problem.position_mw, problem.position_mw)
    program.earn(hours * problem.price * (sold - bought))
    program.earn(-hours * (problem.trade_cost_eur_mwh + KEEP_TRADES_EUR_MWH) * (sold + bought))
    program.constant_eur += hours * float(problem.price @ (problem.position_mw - problem.site.output_mw))


def _add_impact(program: Program, problem: GateProblem, plant: _Plant) -> None:
    if problem.site.impact:
        storage, tangents = problem.storage, problem.site.impact.tangents(problem.storage)
        cost = program.columns(storage.steps)
        for at_zero, slope in zip(tangents.at_zero_eur.T, tangents.slope_eur_mw.T, strict=True):
            program.hold(storage.steps, cost - slope * plant.power, low=at_zero)
        program.earn(-storage.step_hours * cost)


def _add_headroom(program: Program, problem: GateProblem, plant: _Plant, net: Sums, services: _Services) -> None:
    steps, ratings, arcs = problem.storage.steps, problem.ratings, plant.arcs
    bottom, top = (
        (ends[arcs.step, arcs.mode] * plant.chosen).gathered(arcs.step)
        for ends in regulating_ranges_mw(problem.storage)
    )
    above, below = services.up - services.activation, services.down + services.activation
    program.hold(steps, plant.power + above - top, high=0.0)
    program.hold(steps, plant.power - below - bottom, low=0.0)
    if problem.rental is not None:
        above += ratings.generating_mw / ratings.capacity_mwh * services.let
        below += ratings.charging_mw / ratings.capacity_mwh * services.let
        least_mw, most_mw = available_mw(problem.storage)
        program.hold(steps, plant.power + above, high=most_mw)
        program.hold(steps, plant.power - below, low=least_mw)
    program.hold(steps, net + above, high=problem.site.export_limit_mw)
    program.hold(steps, net - below, low=problem.site.min_net_mw)


def _add_backing(program: Program, problem: GateProblem, plant: _Plant, services: _Services) -> None:
    """The level backs the services at both ends of a step.

    Where only the units move the level, the same is said of the opening level plus all that is stored, or less all that
    is drawn. That cuts no schedule off, but keeps the relaxation from doing both at once at a limit.
    """
    storage, ratings, steps = problem.storage, problem.ratings, problem.storage.steps
    low, high = physical_levels_mwh(storage)
    up_mwh_mw, down_mwh_mw = backing_mwh_mw(storage, ratings)
    above, below = down_mwh_mw * services.down + services.let, up_mwh_mw * services.up
    is_closed = storage.retention == 1 and not (storage.store.inflow_mw.any() or storage.store.max_spill_mw.any())
    is_closed &= not any(mode.generates and mode.charges for mode in storage.modes)
    if is_closed:
        program.hold(steps, plant.level_before + plant.stored + above, high=np.maximum(high[:-1], high[1:]))
        program.hold(steps, plant.level_before - plant.drawn - below, low=np.minimum(low[:-1], low[1:]))
    if problem.sells_services and not (is_closed and np.ptp(low) == np.ptp(high) == 0):
        for level, ends in ((plant.level_before, slice(-1)), (plant.level_after, slice(1, None))):
            program.hold(steps, level - below, low=low[ends])
            program.hold(steps, level + above, high=high[ends])
