"""What the later markets add with perfect foresight: each in turn knows its own prices for the whole period."""

from dataclasses import replace

import numpy as np

from hydrowind.case.trade import DAY_AHEAD, RESERVE
from hydrowind.market.reserve import ReserveTerms
from hydrowind.market.services import ReserveMarket
from hydrowind.operation.gate import gate_problem
from hydrowind.operation.sources.historical import Historical
from hydrowind.schedule.problem import NoScheduleError, Problem, Settings, UnsupportedError
from hydrowind.solvers.gate.problem import GateProblem
from hydrowind.solvers.gate.review import GateOutcome, valued
from hydrowind.solvers.gate.solve import without_linking_limits
from hydrowind.studies.backtest.markets import INTRADAY, Chain

# A step is a difference of two solves, shown beside a backtest. A smooth curve's last digits are not worth their time.
_SMOOTH_GAP = 1e-3


def hindsight_steps_eur(chain: Chain, problem: Problem, source: Historical) -> dict[str, float | None]:
    """The steps after the day-ahead one; None where the dynamic program does not cover the period.

    The farms keep their day-ahead sale. Reserve is chosen together with the last energy market's trades.
    """
    later = [name for name in chain.steps if name != DAY_AHEAD]
    if not later or chain.case.trade.cycles_per_day is not None:
        return dict.fromkeys(later)
    try:
        return dict(_steps_eur(chain, problem, source))
    except (UnsupportedError, NoScheduleError):
        return dict.fromkeys(later)


def _steps_eur(chain: Chain, problem: Problem, source: Historical) -> dict[str, float]:
    market, inputs, steps_eur = problem.market, chain.inputs, dict[str, float]()
    gate = gate_problem(
        chain.case,
        inputs.frame,
        inputs.step_hours,
        market.day_ahead_price,
        output_mw=market.forecast_mw,
        storage=problem.storage,
    )
    gate = replace(gate, site=replace(gate.site, tolls=market.site.tolls))
    best = _best(gate)
    if gate.site.topology != "stand_alone":
        used_mw = best.decision.net_mw - best.decision.schedule.power_mw
        never_mw = np.full(len(used_mw), np.inf)
        gate = replace(gate, site=replace(gate.site, output_mw=used_mw, curtailment_floor_mw=never_mw))
        best = valued(gate, best.decision)
    for auction in chain.steps.get(INTRADAY, ()):
        price = source.auction_prices(auction)
        most_mw = np.where(np.isnan(price), 0.0, chain.case.backtest.intraday_max_mw or np.inf)
        gate = replace(
            gate,
            price=np.where(np.isnan(price), market.day_ahead_price, price),
            position_mw=best.decision.net_mw,
            max_purchase_mw=most_mw,
            max_sale_mw=most_mw,
        )
        kept = valued(gate, best.decision)
        best = max(kept, _best(gate), key=lambda outcome: outcome.objective_eur)
        steps_eur[INTRADAY] = steps_eur.get(INTRADAY, 0.0) + best.profit_eur - kept.profit_eur
    if source.reserve is not None:
        gate = replace(gate, reserve=_without_calls(source.reserve.period, problem))
        steps_eur[RESERVE] = _best(gate).profit_eur - best.profit_eur
    return steps_eur


def _best(gate: GateProblem) -> GateOutcome:
    return valued(gate, without_linking_limits(gate, Settings("dp", None if gate.storage.is_linear else _SMOOTH_GAP)))


def _without_calls(terms: ReserveTerms, problem: Problem) -> ReserveMarket:
    """Called energy is traded back at once at the day-ahead price, so it earns its premium and moves no level."""
    up, down = np.multiply(terms.called_share, terms.premium_eur_mwh)
    rules = terms.rules.model_copy(update={"up_activation": 0.0, "down_activation": 0.0})
    price = terms.price_eur_mw_hour
    return ReserveMarket(rules, price.up + up, price.down - down, problem.market.day_ahead_price, *terms.most_mw)
