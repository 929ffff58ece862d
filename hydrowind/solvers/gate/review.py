"""The audit of a gate's decision, and its worth by the true physics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.market.settlement import site_cash_eur
from hydrowind.schedule.audit import POWER_TOLERANCE_MW, Check, meter_checks, plant_checks, refuse_faults
from hydrowind.schedule.balance import drawn_mwh, level_tolerance_mwh, levels_mwh, plant_cash_eur
from hydrowind.solvers.gate.headroom import with_headroom
from hydrowind.solvers.gate.problem import Decision, GateProblem


@dataclass(frozen=True, eq=False)
class GateOutcome:
    """An audited decision. Levels sit on the N + 1 boundaries."""

    decision: Decision
    level_mwh: Floats
    lower_level_mwh: Floats
    trade_mw: Floats  # sales positive
    profit_eur: float  # the trades and services, less the whole schedule's tolls and costs
    objective_eur: float  # with the terminal value, less the minimum margin, and before tolls that are not optimized


def reviewed(problem: GateProblem, decision: Decision) -> GateOutcome:
    outcome = valued(problem, decision)
    refuse(problem, _checks(problem, outcome))
    return outcome


def refuse(problem: GateProblem, checks: Iterable[Check]) -> None:
    if faults := [(fault, steps) for fault, steps in checks if np.count_nonzero(steps)]:
        refuse_faults(problem.of_plant_alone(), faults)


def valued(problem: GateProblem, decision: Decision) -> GateOutcome:
    """The worth of a decision that needs no audit."""
    storage, schedule, held, hours = problem.storage, decision.schedule, decision.held, problem.storage.step_hours
    level, lower_level = levels_mwh(storage, schedule)
    trade_mw = decision.net_mw - held.activation_mw - problem.position_mw
    costs = site_cash_eur(problem.site, schedule.power_mw, decision.net_mw, hours)
    costs |= plant_cash_eur(storage, schedule, level) | problem.site.impact.cash_eur(schedule.power_mw, hours)
    profit = hours * (problem.price @ trade_mw - problem.trade_cost_eur_mwh * np.abs(trade_mw).sum())
    sales_eur = hours * np.maximum(problem.price, 0.0) * np.maximum(schedule.power_mw, 0.0)
    if problem.reserve is not None:
        up, down = problem.reserve.earnings_eur_mw_hour()
        profit += hours * (up @ held.up_mw + down @ held.down_mw)
        up, down = np.nan_to_num([problem.reserve.up_price, problem.reserve.down_price])
        sales_eur += hours * (up * held.up_mw + down * held.down_mw)
    costs |= problem.site.tolls.sales_cash_eur(sales_eur)
    costs |= problem.site.tolls.marginal_inflow_cash_eur(sales_eur, hours * schedule.power_mw)
    profit += sum(term.sum() for term in costs.values())
    if problem.rental is not None:
        profit += problem.rental.full_rent_eur(hours) @ decision.shares
    objective = profit - problem.min_margin_eur_mwh * hours * np.maximum(schedule.power_mw, 0.0).sum()
    objective += storage.terminal_eur(level[-1])
    objective -= sum(term.sum() for name, term in costs.items() if not problem.site.tolls.is_weighed(name))
    return GateOutcome(decision, level, lower_level, trade_mw, float(profit), float(objective))


def headroom_checks(problem: GateProblem, decision: Decision, level: Floats, lower_level: Floats) -> Iterator[Check]:
    plant, site = with_headroom(problem.storage, problem.site, decision.held, problem.ratings)
    for fault, steps in plant_checks(plant, decision.schedule, level, lower_level):
        yield f"with the headroom of its services, {fault}", steps
    opening_mwh = max(plant.store.min_mwh[0] - level[0], level[0] - plant.store.max_mwh[0])
    is_first = np.arange(plant.steps) == 0
    yield "the opening level does not back the services", is_first & (opening_mwh > level_tolerance_mwh(plant))
    excess_mw = np.maximum(decision.net_mw - site.export_limit_mw, site.min_net_mw - decision.net_mw)
    yield "the connection has no room for the services", excess_mw > POWER_TOLERANCE_MW


def _checks(problem: GateProblem, outcome: GateOutcome) -> Iterator[Check]:
    storage, decision, schedule = problem.storage, outcome.decision, outcome.decision.schedule
    yield from plant_checks(storage, schedule, outcome.level_mwh, outcome.lower_level_mwh)
    yield from meter_checks(problem.site, schedule.power_mw, decision.net_mw)
    excess_mw = np.maximum(outcome.trade_mw - problem.max_sale_mw, -outcome.trade_mw - problem.max_purchase_mw)
    yield "the trade passes its cap", excess_mw > POWER_TOLERANCE_MW
    if budgets := list(problem.budgets()):
        spent_mwh, over = drawn_mwh(storage, schedule), np.zeros(storage.steps, dtype=bool)
        for steps, budget_mwh in budgets:
            over[steps] |= np.cumsum(spent_mwh[steps]) > budget_mwh + level_tolerance_mwh(storage)
        yield "the cycle budget is passed", over
    if problem.sells_services:
        yield from headroom_checks(problem, decision, outcome.level_mwh, outcome.lower_level_mwh)
    if problem.reserve is not None:
        rules, offers_mw = problem.reserve.rules, (decision.held.up_mw, decision.held.down_mw)
        made = [mw > POWER_TOLERANCE_MW for mw in offers_mw]
        for is_made, mw in zip(made, offers_mw, strict=True):
            yield "a reserve offer is too small", is_made & (mw < rules.min_offer_mw - POWER_TOLERANCE_MW)
        yield "reserve is offered in both directions", made[0] & made[1] & rules.one_direction
