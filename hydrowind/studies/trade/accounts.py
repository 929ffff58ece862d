"""A period of gates: run, audited as a whole, settled, and laid out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of, with_finance_in_mwh
from hydrowind.case.trade import DAY_AHEAD
from hydrowind.data.inputs import Inputs
from hydrowind.finance.flows import capital_cost_eur
from hydrowind.market.gates import calendar_of
from hydrowind.market.ledger import RENTAL, RESERVE_DOWN, RESERVE_ENERGY, RESERVE_UP
from hydrowind.market.settlement import settle
from hydrowind.operation.engine import Operator, Run, simulate
from hydrowind.operation.expected_split import expecting_own_split
from hydrowind.operation.gate import gate_problem
from hydrowind.operation.policies.deterministic import Deterministic
from hydrowind.operation.policies.programme import Programme
from hydrowind.operation.sources.hindsight import Hindsight
from hydrowind.operation.sources.trading_series import TradingSeries, trading_series
from hydrowind.plant.modes import ANY_LEVEL
from hydrowind.rounding import eur
from hydrowind.schedule import self_discharge
from hydrowind.schedule.assembly import curtailment_notes, market_of
from hydrowind.schedule.audit import meter_checks, plant_checks
from hydrowind.schedule.balance import drawn_mwh, level_tolerance_mwh, levels_mwh, plant_cash_eur
from hydrowind.schedule.head_replay import true_power_mw
from hydrowind.schedule.problem import Problem, Settings
from hydrowind.schedule.table import schedule_table
from hydrowind.solvers.gate.problem import GateProblem
from hydrowind.solvers.gate.review import headroom_checks, refuse
from hydrowind.studies.setup import runs_with_farms


@dataclass(frozen=True, eq=False)
class Accounts:
    whole: GateProblem  # the period as one day-ahead auction
    series: TradingSeries
    policy: Deterministic
    run: Run
    cash_eur: dict[str, Floats]  # by term and step
    schedule: pd.DataFrame
    energy_mwh: dict[str, float]
    cycles: float
    notes: list[str]

    @property
    def totals_eur(self) -> dict[str, float]:
        return {term: float(cash.sum()) + 0.0 for term, cash in self.cash_eur.items()}


def markets_of(case: Case, time: pd.Index) -> list[str]:
    """Those of the period, and any other of `trade.gates`, so that a result has the same keys in every year."""
    of_period = calendar_of(case).markets(*pd.DatetimeIndex(time)[[0, -1]].date)
    return list(dict.fromkeys([*of_period, *(rule.market for rule in case.trade.gates)]))


def traded(case: Case, inputs: Inputs, settings: Settings, description: str = "Trading") -> Accounts:
    """Trade every gate, replay the period's schedule through the true physics, and count the money."""
    frame, hours, with_farms = inputs.frame, inputs.step_hours, runs_with_farms(case)
    series = trading_series(case, frame, hours, with_farms)
    market = market_of(case, frame, hours, with_farms=with_farms, must_deliver=True)
    whole = gate_problem(case, frame, hours, market.day_ahead_price, output_mw=market.forecast_mw)
    problem = expecting_own_split(case, Problem(whole.storage, market, whole.time))
    whole = replace(whole, site=replace(whole.site, tolls=problem.market.site.tolls))
    policy, source = Deterministic(case, whole, settings), Hindsight(case, problem, series)
    (run,) = simulate(source, [Operator(policy, policy)], description)

    storage, schedule, site, net_mw = whole.storage, run.schedule, market.site, run.net_mw
    level, lower_level = levels_mwh(storage, schedule)
    plant = self_discharge.excusing_self_discharge(storage, schedule, level)
    if policy.programme.redispatches or policy.day_ends.short_days:  # each has its note
        plant = replace(plant, final_mwh=ANY_LEVEL)
    refuse(whole, [*plant_checks(plant, schedule, level, lower_level), *meter_checks(site, schedule.power_mw, net_mw)])

    cycles, loads_mw = float(drawn_mwh(storage, schedule).sum() / whole.ratings.capacity_mwh), None
    if storage.head is not None:
        power_mw, loads_mw = true_power_mw(storage, site, schedule, level, storage.head)
        true_net_mw = np.clip(net_mw + power_mw - schedule.power_mw, *site.net_range_mw(power_mw))
        run.ledger.record(DAY_AHEAD, "true head", None, 0, true_net_mw - net_mw, market.day_ahead_price)
        schedule, net_mw = replace(schedule, power_mw=power_mw), true_net_mw

    markets = markets_of(case, whole.time)
    sold_mw = {name: run.ledger.rate(name) for name in markets}
    services = [RESERVE_UP, RESERVE_DOWN, RESERVE_ENERGY] * bool(series.reserve) + [RENTAL] * bool(series.rental)
    cash, residual_mw = settle(market, run.ledger, schedule.power_mw, net_mw, [*markets, *services])
    cash |= plant_cash_eur(storage, schedule, level)
    columns = {"position_mw": np.sum(list(sold_mw.values()), axis=0)}
    columns |= {f"{name}_mw": sold_mw[name] for name in markets if run.gates[name]["held"]}
    columns |= {f"{name}_price": price for name, price in series.prices.items()}
    flows_mw = {"generated": np.maximum(schedule.power_mw, 0.0), "pumped": np.maximum(-schedule.power_mw, 0.0)}
    notes = _notes(policy, series, level, lower_level)
    if with_farms:
        curtailed_mw = site.curtailed_mw(schedule.power_mw, net_mw)
        from_grid_mw = site.from_grid_mw(schedule.power_mw, net_mw)
        columns |= {
            "forecast_mw": market.forecast_mw,
            "farm_output_mw": site.output_mw,
            "curtailed_mw": curtailed_mw,
            "residual_mw": residual_mw,
        }
        flows_mw |= {
            "pumped_from_grid": from_grid_mw,
            "pumped_from_own_output": flows_mw["pumped"] - from_grid_mw,
            "farm_output": site.output_mw,
            "curtailed": curtailed_mw,
            "surplus": np.maximum(residual_mw, 0.0),
            "deficit": np.maximum(-residual_mw, 0.0),
        }
        notes += curtailment_notes(case, site, curtailed_mw, hours)
    else:
        refuse(whole, [("the trades do not add up to the schedule", residual_mw != 0)])
    columns |= _held(policy.programme, series)
    return Accounts(
        whole,
        series,
        policy,
        run,
        cash,
        schedule_table(storage, schedule, whole.time, (level, lower_level), columns, cash, loads_mw),
        {name: float(mw.sum() * hours) + 0.0 for name, mw in flows_mw.items()},
        cycles,
        notes,
    )


def simple_payback_years(case: Case, gain_eur: float, hours: float) -> float | None:
    """The capital cost over the gain of a year like this period; None without a cost, or without a gain."""
    capital_eur = capital_cost_eur(with_finance_in_mwh(case).finance, size_of(case))
    return capital_eur / (gain_eur * 8760 / hours) if capital_eur > 0 and gain_eur >= 0.01 else None


def self_consumption_share(energy_mwh: dict[str, float]) -> float | None:
    """The part of the charging that came from the site's own output."""
    return energy_mwh.get("pumped_from_own_output", 0.0) / energy_mwh["pumped"] if energy_mwh["pumped"] else None


def _held(programme: Programme, series: TradingSeries) -> dict[str, Floats]:
    held = programme.held
    columns: dict[str, Floats] = {}
    if series.reserve:
        columns |= {"reserve_up_mw": held.up_mw, "reserve_down_mw": held.down_mw, "activation_mw": held.activation_mw}
    return columns | ({"let_mwh": held.let_mwh} if series.rental else {})


def _notes(policy: Deterministic, series: TradingSeries, level: Floats, lower_level: Floats) -> list[str]:
    programme, storage, notes = policy.programme, policy.programme.whole.storage, []
    if storage.retention < 1 and (level < storage.store.min_mwh - level_tolerance_mwh(storage)).any():
        notes.append(self_discharge.NOTE)
    if programme.redispatches:
        notes.append(
            f"The farms' output did not allow the storage's programme {programme.redispatches:,} times, so it was cut; "
            f"the period ends at {storage.store.gauge.level_text(level[-1])}."
        )
    if series.reserve or series.rental:
        whole = programme.whole
        plant = replace(whole.storage, final_mwh=ANY_LEVEL)
        decision = replace(programme.standing(0, plant.steps), held=programme.held)
        checks = headroom_checks(replace(whole, storage=plant), decision, level, lower_level)
        if short := int(np.any([steps for _, steps in checks], axis=0).sum()):
            notes.append(
                f"In {short:,} steps the farms' output left less headroom than the reserve or rental sold. "
                "They are paid in full: no penalty is modelled."
            )
    if days := policy.day_ends.short_days:
        when = "one day" if days == 1 else f"{days:,} days"
        notes.append(f"On {when} the final level could not be reached, and the plant came as near as it could.")
    notes += policy.day_ends.notes
    if series.rental and not programme.held.let_mwh.any():
        notes.append("No capacity was rented out: it earned more in other uses than the tenants bid.")
    return notes


def unproven_notes(unproven_eur: float) -> list[str]:
    note = (
        f"At some gates the search ended early; they could have earned at most {eur(unproven_eur)} more in a run. "
        "With --gap and no --time-limit it goes on to the end."
    )
    return [note] if unproven_eur >= 0.005 else []
