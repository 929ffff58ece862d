"""One gate as a Pyomo model: the readable statement, and the path for any plant that the fast solvers refuse."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hydrowind.schedule.problem import Schedule, Settings
from hydrowind.solvers.gate.headroom import available_mw, backing_mwh_mw, physical_levels_mwh, regulating_ranges_mw
from hydrowind.solvers.gate.problem import (
    KEEP_TRADES_EUR_MWH,
    USE_OUTPUT_EUR_MWH,
    Decision,
    GateProblem,
    decision_of,
    gap_of,
)
from hydrowind.solvers.milp.highs import run_highs
from hydrowind.solvers.milp.market import add_impact
from hydrowind.solvers.milp.plant import option_drawdown, option_power, storage_model
from hydrowind.solvers.milp.solve import modes_and_powers, values_by_step


def solve_reference(problem: GateProblem, settings: Settings) -> Decision:
    model = storage_model(problem.storage)
    model.rules = pyo.ConstraintList()
    cash_eur_hour = _add_services(model, problem) + _add_site(model, problem) + _add_trades(model, problem)
    add_impact(model, problem.site, problem.storage, model.power)
    if problem.sells_services:
        _add_headroom(model, problem)
    for steps, budget_mwh in problem.budgets():
        _add_budget(model, problem, steps, budget_mwh)
    model.objective = pyo.Objective(
        expr=problem.storage.step_hours * (cash_eur_hour - model.impact_eur_hour) + model.plant_cash, sense=pyo.maximize
    )
    gap = gap_of(settings)
    bound_eur, found_eur = run_highs(model, gap, settings.time_limit_seconds), pyo.value(model.objective)
    unproven_eur = np.inf if bound_eur is None else bound_eur - found_eur

    mode, power = modes_and_powers(model)
    spill, lower_spill, used, up, down = (
        values_by_step(model, name) for name in ("spill", "lower_spill", "used", "up", "down")
    )
    nothing = np.zeros(len(mode))
    schedule = Schedule(mode, power, power, spill, lower_spill, nothing, nothing, nothing * np.nan)
    decision = decision_of(problem, schedule, used, up, down, np.array([v.value or 0.0 for v in model.share.values()]))
    return replace(decision, unproven_eur=unproven_eur if unproven_eur > gap * abs(found_eur) + 1e-4 else 0.0)


def _between(model: pyo.ConcreteModel, low: float, expression: Any, high: float) -> None:
    if low > -np.inf:
        model.rules.add(expression >= float(low))
    if high < np.inf:
        model.rules.add(expression <= float(high))


def _add_services(model: pyo.ConcreteModel, problem: GateProblem) -> Any:
    """Each offer is 0, or between the smallest and the largest;  let[t] = sum of request[t, u] * share[u]."""
    reserve, rental, cash = problem.reserve, problem.rental, 0
    model.share = pyo.Var(range(len(rental.bid_eur_mwh_hour) if rental else 0), bounds=(0, 1))
    model.let = [0] * len(model.steps)
    if rental is not None:
        model.let = [sum(mwh * model.share[u] for u, mwh in enumerate(row)) for row in rental.request_mwh.tolist()]
        cash += sum(eur * model.share[u] for u, eur in enumerate(rental.full_rent_eur(1.0).tolist()))
    model.activation = [0] * len(model.steps)
    if not problem.sells_services:
        return cash
    model.up, model.down = (pyo.Var(model.steps, bounds=(0, None if reserve else 0)) for _ in range(2))
    if reserve is None:
        return cash
    rules, ratings = reserve.rules, problem.ratings
    model.offers_up, model.offers_down = (pyo.Var(model.steps, domain=pyo.Binary) for _ in range(2))
    for offer, reward, most, earnings in zip(
        (model.up, model.down),
        (model.offers_up, model.offers_down),
        reserve.most_mw(ratings.generating_mw + ratings.charging_mw),
        problem.reserve_earnings_eur_mw_hour,
        strict=True,
    ):
        for t in model.steps:
            model.rules.add(offer[t] >= rules.min_offer_mw * reward[t])
            model.rules.add(offer[t] <= float(most[t]) * reward[t])
            cash += float(earnings[t]) * offer[t]
    for t in model.steps:
        model.activation[t] = reserve.activation_mw(model.up[t], model.down[t])
        if rules.one_direction:
            model.rules.add(model.offers_up[t] + model.offers_down[t] <= 1)
        if rules.symmetric:
            model.rules.add(model.up[t] == model.down[t])
    return cash


def _add_site(model: pyo.ConcreteModel, problem: GateProblem) -> Any:
    """net = power + output used, within the meter's limits;  output used - charging <= the farms' limit.

    Generation first: net < 0 only where all output is used.
    """
    site, cash = problem.site, 0
    on_generation, on_charging = problem.on_generation_eur_mwh.tolist(), site.on_charging_eur_mwh.tolist()
    on_imports = (site.objective_tolls.charging_eur_mwh * site.shared_connection).tolist()
    output, least, min_net = site.output_mw.tolist(), site.min_output_mw.tolist(), site.min_net_mw
    lateness = problem.lateness_eur_mwh.tolist()
    model.used = pyo.Var(model.steps, bounds=lambda m, t: (least[t], output[t]))
    model.net = pyo.Expression(model.steps, rule=lambda m, t: m.power[t] + m.used[t])
    model.imports = pyo.Var(model.steps, domain=pyo.Binary)
    model.from_grid = pyo.Var(model.steps, domain=pyo.NonNegativeReals)
    for t in model.steps:
        generating = sum(option_power(model, t, i) for i, o in enumerate(model.options[t]) if o.high_mw > 0)
        charging = generating - model.power[t]
        _between(model, min_net[t], model.net[t], site.export_limit_mw[t])
        _between(model, -np.inf, model.used[t] - charging, site.farm_export_limit_mw[t])
        if site.topology == "generation_first" and least[t] < output[t]:
            model.rules.add(model.net[t] >= -problem.ratings.charging_mw * model.imports[t])
            model.rules.add(model.used[t] >= output[t] * model.imports[t])
        if on_imports[t]:
            model.rules.add(model.from_grid[t] >= charging - model.used[t] + min(output[t], 0.0))
            cash -= on_imports[t] * model.from_grid[t]
        cash -= on_generation[t] * generating + on_charging[t] * charging
        cash -= (site.curtailment_cost_eur_mwh + USE_OUTPUT_EUR_MWH) * (output[t] - model.used[t])
        cash -= lateness[t] * (generating + charging)
    return cash


def _add_trades(model: pyo.ConcreteModel, problem: GateProblem) -> Any:
    """sold - bought = net - expected activation - the earlier position."""
    price, position, cash = problem.price.tolist(), problem.position_mw.tolist(), 0
    model.sold = pyo.Var(model.steps, bounds=lambda m, t: (0, float(problem.max_sale_mw[t])))
    model.bought = pyo.Var(model.steps, bounds=lambda m, t: (0, float(problem.max_purchase_mw[t])))
    for t in model.steps:
        model.rules.add(model.sold[t] - model.bought[t] == model.net[t] - model.activation[t] - position[t])
        # The farms' output is left out of the sales, so that the solver's relative gap is not flattered by it.
        cash += price[t] * (model.sold[t] - model.bought[t] + position[t] - float(problem.site.output_mw[t]))
        cash -= (problem.trade_cost_eur_mwh + KEEP_TRADES_EUR_MWH) * (model.sold[t] + model.bought[t])
    return cash


def _add_headroom(model: pyo.ConcreteModel, problem: GateProblem) -> None:
    """With all reserve called in either direction, and the tenants at full power, the power stays within the mode's
    regulating range, the power available and the meter's limits. At both ends of a step the level backs the call.
    """
    site, ratings, min_net = problem.site, problem.ratings, problem.site.min_net_mw
    bottom, top = (ends.tolist() for ends in regulating_ranges_mw(problem.storage))
    (low, high), (least_mw, most_mw) = physical_levels_mwh(problem.storage), available_mw(problem.storage)
    up_mwh_mw, down_mwh_mw = (values.tolist() for values in backing_mwh_mw(problem.storage, ratings))
    for t in model.steps:
        above, below = model.up[t] - model.activation[t], model.down[t] + model.activation[t]
        chosen = [(option.mode, model.chosen[t, i]) for i, option in enumerate(model.options[t])]
        model.rules.add(model.power[t] + above <= sum(top[t][mode] * on for mode, on in chosen))
        model.rules.add(model.power[t] - below >= sum(bottom[t][mode] * on for mode, on in chosen))
        above += ratings.generating_mw * model.let[t] / ratings.capacity_mwh
        below += ratings.charging_mw * model.let[t] / ratings.capacity_mwh
        _between(model, -np.inf, model.power[t] + above, most_mw[t])
        _between(model, least_mw[t], model.power[t] - below, np.inf)
        _between(model, -np.inf, model.net[t] + above, site.export_limit_mw[t])
        _between(model, min_net[t], model.net[t] - below, np.inf)
        for end in (t, t + 1):
            _between(model, low[end], model.level[end] - up_mwh_mw[t] * model.up[t], np.inf)
            filled = model.level[end] + down_mwh_mw[t] * model.down[t] + model.let[t]
            _between(model, -np.inf, filled, high[end])


def _add_budget(model: pyo.ConcreteModel, problem: GateProblem, steps: slice, budget_mwh: float) -> None:
    """The level drawn while generating <= the budget."""
    drawn_mw = [
        option_drawdown(model, t, i)
        for t in range(steps.start, steps.stop)
        for i, option in enumerate(model.options[t])
        if option.high_mw > 0
    ]
    if drawn_mw:
        model.rules.add(problem.storage.step_hours * sum(drawn_mw) <= budget_mwh)
