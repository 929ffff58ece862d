"""The day-ahead market, the compensation rules and the site, added to the plant's model."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hydrowind.clock import day_numbers
from hydrowind.market.site import Site
from hydrowind.plant.storage import Storage
from hydrowind.schedule.problem import Problem
from hydrowind.solvers.milp.options import Option
from hydrowind.solvers.milp.plant import option_drawdown, option_power, storage_model


def build_model(problem: Problem, options: list[list[Option]] | None = None) -> pyo.ConcreteModel:
    """The whole model. `options` replaces the modes' own pieces, as a relaxation of smooth modes must."""
    model = storage_model(problem.storage, options)
    _add_position(model, problem)
    _add_site(model, problem)
    _add_budget(model, problem)
    add_impact(model, problem.market.site, problem.storage, model.position)
    _add_objective(model, problem)
    return model


def _add_position(model: pyo.ConcreteModel, problem: Problem) -> None:
    """position = power + compensated, and is itself an operating point of the plant.

    Independent: compensated = 0. Optimal: it lies between 0 and the deviation. Forced: it is the deviation in
    generating modes, where the position must be a generating point too, and 0 in others.
    Delivery: it lies between 0 and the deviation, and the position is the one given.
    """
    storage, deviation, forced = problem.storage, problem.market.deviation_mw.tolist(), problem.rule == "forced"
    free = [] if problem.rule == "independent" else [t for t in model.steps if deviation[t]]
    model.compensated = pyo.Var(free, bounds=lambda m, t: (min(deviation[t], 0.0), max(deviation[t], 0.0)))
    compensated = dict(model.compensated.items())
    model.position = pyo.Expression(model.steps, rule=lambda m, t: m.power[t] + compensated.get(t, 0))
    if problem.positions is not None:
        kept = problem.positions.storage_mw.tolist()
        model.kept = pyo.ConstraintList()
        for t in model.steps:
            # A step that can only stand idle has no variable in its position.
            if t in compensated or any(option.low_mw or option.high_mw for option in model.options[t]):
                model.kept.add(model.position[t] == kept[t])
        return
    low, high = (ends.tolist() for ends in storage.operating_ranges_mw(generating_only=forced))
    ranges = {t: [r for r in range(len(low[t])) if low[t][r] <= high[t][r]] for t in free}
    model.position_in = pyo.Var([(t, r) for t in free for r in ranges[t]], domain=pyo.Binary)
    model.rule = pyo.ConstraintList()
    for t in free:
        bound = [i for i, o in enumerate(model.options[t]) if storage.modes[o.mode].generates or not forced]
        if not bound:
            model.rule.add(model.compensated[t] == 0)
            continue
        applies = sum(model.chosen[t, i] for i in bound)
        position = model.compensated[t] + sum(option_power(model, t, i) for i in bound)
        model.rule.add(sum(model.position_in[t, r] for r in ranges[t]) == applies)
        model.rule.add(position >= sum(low[t][r] * model.position_in[t, r] for r in ranges[t]))
        model.rule.add(position <= sum(high[t][r] * model.position_in[t, r] for r in ranges[t]))
        if forced:
            model.rule.add(model.compensated[t] == deviation[t] * applies)


def _add_site(model: pyo.ConcreteModel, problem: Problem) -> None:
    """-import limit <= power + output - withheld - shed <= export limit;  compensated + shed <= a surplus;

    output used - charging <= the farms' limit;  from_grid >= charging - output used.
    Isolated: charging <= its share of the output. Generation first: a step imports or curtails, never both.
    """
    market, site = problem.market, problem.market.site
    steps = list(model.steps) if site.is_coupled else []
    output, least_withheld, most_withheld, most_shed, least_net, most_net, most_farm, most_charging = (
        values.tolist()
        for values in (
            *(site.output_mw, *problem.withheld_range_mw, market.max_shed_mw),
            *(site.min_net_mw, site.export_limit_mw, site.farm_export_limit_mw, site.max_charging_mw),
        )
    )
    rated_charging_mw = -min(float(mode.knots_mw[0]) for mode in problem.storage.modes)
    model.withheld = pyo.Var(steps, bounds=lambda m, t: (least_withheld[t], most_withheld[t]))
    model.shed = pyo.Var(steps, bounds=lambda m, t: (0.0, most_shed[t]))
    model.from_grid = pyo.Var(steps, domain=pyo.NonNegativeReals)
    choosing = [t for t in steps if site.topology == "generation_first" and most_withheld[t] + most_shed[t] > 0]
    model.imports = pyo.Var(choosing, domain=pyo.Binary)
    model.site = pyo.ConstraintList()
    for t in steps:
        curtailed = model.withheld[t] + model.shed[t]
        net = model.power[t] + output[t] - curtailed
        if most_net[t] < np.inf:
            model.site.add(net <= most_net[t])
        if least_net[t] > -np.inf:
            model.site.add(net >= least_net[t])
        if most_farm[t] < output[t]:
            charging = -sum(option_power(model, t, i) for i, o in enumerate(model.options[t]) if o.high_mw <= 0)
            model.site.add(output[t] - curtailed - charging <= most_farm[t])
        if most_charging[t] < np.inf:
            model.site.add(model.power[t] >= -most_charging[t])
        if t in model.imports:
            model.site.add(net >= -rated_charging_mw * model.imports[t])
            model.site.add(curtailed <= (most_withheld[t] + most_shed[t]) * (1 - model.imports[t]))
        if t in model.compensated and market.deviation_mw[t] > 0:
            model.site.add(model.compensated[t] + model.shed[t] <= float(market.deviation_mw[t]))
        if site.shared_connection:
            model.site.add(model.from_grid[t] >= min(output[t], 0.0) - net)


def _add_budget(model: pyo.ConcreteModel, problem: Problem) -> None:
    """In each local day, the level drawn while generating <= the budget."""
    if problem.daily_budget_mwh == np.inf:
        return
    drawn_mw: dict[int, list[Any]] = {}
    for t, day in enumerate(day_numbers(problem.time).tolist()):
        for i, option in enumerate(model.options[t]):
            if option.high_mw > 0:
                drawn_mw.setdefault(day, []).append(option_drawdown(model, t, i))
    model.budget = pyo.ConstraintList()
    for day, terms in drawn_mw.items():
        left_mwh = max(problem.daily_budget_mwh - problem.drawn_earlier_mwh * (day == 0), 0.0)
        model.budget.add(problem.storage.step_hours * pyo.quicksum(terms) <= left_mwh)


def add_impact(model: pyo.ConcreteModel, site: Site, storage: Storage, position: Any) -> None:
    """impact >= each tangent of slope * position^2. `impact_eur_hour` is its sum over the steps."""
    model.impact = pyo.Var(model.steps if site.impact else [], domain=pyo.NonNegativeReals)
    model.impact_eur_hour = pyo.Expression(expr=pyo.quicksum(model.impact.values()))
    if site.impact:
        model.above_tangents, tangents = pyo.ConstraintList(), site.impact.tangents(storage)
        for t in model.steps:
            for at_zero, slope in dict.fromkeys(zip(*(each[t].tolist() for each in tangents[:2]), strict=True)):
                model.above_tangents.add(model.impact[t] >= at_zero + slope * position[t])


def _add_objective(model: pyo.ConcreteModel, problem: Problem) -> None:
    """price * position - deviation price * (compensated + shed) - curtailment - charges - impact + the plant's cash.

    The residual keeps the deviation's sign, so one imbalance price holds in each step. What the farms earn alone is
    left out, so that the solver's relative gap is not flattered by it.
    """
    market = problem.market
    on_generation, on_charging = market.on_generation_eur_mwh.tolist(), market.site.on_charging_eur_mwh.tolist()
    on_imports = market.site.objective_tolls.charging_eur_mwh.tolist()
    price, deviation_price = market.day_ahead_price.tolist(), market.deviation_price.tolist()

    def cash_eur_hour(t: int) -> Any:
        cash = price[t] * model.position[t]
        if t in model.compensated:
            cash -= deviation_price[t] * model.compensated[t]
        if t in model.shed:
            cost = market.site.curtailment_cost_eur_mwh
            cash -= (price[t] + cost) * model.withheld[t] + (deviation_price[t] + cost) * model.shed[t]
        if market.site.shared_connection:
            cash -= on_imports[t] * model.from_grid[t]
        for i, option in enumerate(model.options[t]):
            if option.high_mw > 0:
                cash -= on_generation[t] * option_power(model, t, i)
            else:
                cash += on_charging[t] * option_power(model, t, i)
        return cash

    market_cash = problem.storage.step_hours * (pyo.quicksum(map(cash_eur_hour, model.steps)) - model.impact_eur_hour)
    model.objective = pyo.Objective(expr=market_cash + model.plant_cash, sense=pyo.maximize)
