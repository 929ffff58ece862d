"""Runs the operators through the period, and sets what they earned beside hindsight."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from hydrowind.case.backtest import SCHEDULE_BIDS, BacktestOptions, Bids, Forecast
from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.loading import DEFAULT_CASE, CaseLike, load_case
from hydrowind.case.trade import DAY_AHEAD, RESERVE
from hydrowind.data.inputs import Inputs, SeriesLike
from hydrowind.data.names import IMBALANCE_PRICES, SYSTEM_FORECASTS
from hydrowind.forecast.prices import FEWEST_SCENARIOS
from hydrowind.market.bids import BidRules
from hydrowind.market.farms_alone import farms_alone_eur
from hydrowind.market.settlement import imbalance_cost_eur
from hydrowind.market.terms import Rule
from hydrowind.operation.engine import Run
from hydrowind.operation.expected_split import expecting_own_split
from hydrowind.operation.policies.choice import OWN_BUDGET_NOTE
from hydrowind.operation.records import Policy
from hydrowind.operation.sources.expectations import OWN_FORECAST, undelivered_penalty_eur_mwh
from hydrowind.operation.sources.historical import Historical
from hydrowind.plant.hydro import head_model
from hydrowind.schedule.assembly import curtailment_notes, market_of
from hydrowind.schedule.problem import Problem, Settings
from hydrowind.schedule.terminal import recent_price
from hydrowind.studies.backtest.accounts import (
    final_level_price_eur_mwh,
    realised,
)
from hydrowind.studies.backtest.foresight import hindsight_steps_eur
from hydrowind.studies.backtest.gain import Owners, bootstrap_interval_eur, is_distinct
from hydrowind.studies.backtest.later_markets import enter_reserve, farms_trading_eur, later_markets, market_notes
from hydrowind.studies.backtest.markets import Chain, chain_of, series_wanted
from hydrowind.studies.backtest.result import Backtest
from hydrowind.studies.backtest.runs import simulated
from hydrowind.studies.compare import compare_inputs
from hydrowind.studies.operation import Operation, operate
from hydrowind.studies.options import Options, with_shared_options
from hydrowind.studies.result import COMBINING, sources_of
from hydrowind.studies.scope import left_out_notes
from hydrowind.studies.setup import (
    default_bids_notes,
    load_inputs,
    problem_of,
    resolve_case,
    runs_with_farms,
    settings_of,
    with_bids,
)

SHORT_HISTORY_DAYS = 28
HEAD_NOTE = (
    "Bids are for the head expected at the gate. What the same water gives more or less at the true head is settled "
    "as imbalance."
)

BANDS_NOTE = (
    "Bids are the powers on bands of head. What the same water gives more or less at the true head is settled as "
    "imbalance."
)
BUDGET_NOTE = "Curves cannot keep to trade.cycles_per_day, so the storage bids fixed quantities."


@with_shared_options
def backtest(
    case: CaseLike = DEFAULT_CASE,
    series: SeriesLike = None,
    *,
    markets: str | Sequence[str] | None = None,
    bids: Bids | Policy | None = None,
    forecast: Forecast | None = None,
    storage_only: bool = False,
    **options: Unpack[Options],
) -> Backtest:
    """Operate the plant gate by gate without foresight, and set what it earns beside perfect foresight.

    Each bid is made from what had been published when its gate closed, and clears against the real price. Data before
    the period serve as history. The options `solver`, `window`, `gap` and `time_limit_seconds` apply to the
    perfect-foresight runs.

    Parameters
    ----------
    case, series
        As in every study.
    markets : str or list of str, optional
        Any of `"day_ahead"`, `"intraday"` and `"reserve"`, as a list or with commas; or `"all"` that the data have
        prices for. The day-ahead market is always traded. It overrides `backtest.markets`.
    bids : str or Policy, optional
        The bidding policy: one that the case key `backtest.bids` takes, which it overrides, or an object of your own.
        Every run but the independent one takes a copy of that object.
    forecast : {"auto", "builtin", "series", "perfect"}, optional
        The price forecast: the built-in one, your series `day_ahead_price_forecast`, or the real prices as a check.
        `"auto"` takes your series if the data hold it. It overrides `backtest.forecast`.
    storage_only
        As in every study.

    Returns
    -------
    Backtest
        What was earned, by market, and `capture_rate`, its share of perfect-foresight profit.

    Other Parameters
    ----------------
    year, start, end, efficiency, curve, segments, max_curve_error, compensation, solver, window, gap,
    time_limit_seconds
        As in every study.
    lookahead_hours : float, optional
        How far the operator looks past the day that it bids for, in hours. It overrides `backtest.lookahead_hours`.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.backtest("battery-wind", bids="fixed", start="2015-01-05", end="2015-01-12")
    >>> result.hindsight, 0 < result.capture_rate < 1
    (False, True)
    """
    asked = {"markets": markets, "forecast": forecast, "lookahead_hours": options.pop("lookahead_hours", None)}
    changes = {f"backtest.{key}": value for key, value in asked.items() if value is not None}
    resolved, own = with_bids(load_case(resolve_case(case, options, storage_only), changes), "backtest", bids)
    settings = settings_of(options)
    forecast = resolved.backtest.forecast
    inputs = load_inputs(
        resolved,
        series,
        options,
        with_farms=runs_with_farms(resolved),
        required=[OWN_FORECAST] * (forecast == "series"),
        optional=[*IMBALANCE_PRICES, *[OWN_FORECAST] * (forecast == "auto")],
        sparse=[*(() if forecast == "perfect" else SYSTEM_FORECASTS), *series_wanted(resolved)],
        history_days=resolved.backtest.history_days,
    )
    if forecast == "auto":
        forecast = "series" if OWN_FORECAST in inputs.frame else "builtin"
    chain = chain_of(resolved, inputs)
    return _backtest(chain, chain.case.backtest.model_copy(update={"forecast": forecast}), settings, own)


def _backtest(chain: Chain, options: BacktestOptions, settings: Settings, own: Policy | None) -> Backtest:
    case, inputs, last = chain.case, chain.inputs, list(chain.steps)[-1]
    with_farms, hours, delivery_gain_eur = runs_with_farms(case), inputs.step_hours, None
    problem = problem_of(case, inputs, with_farms=with_farms)
    # Hindsight comes first, since it names the step at fault if no schedule exists at all.
    if with_farms:
        comparison = compare_inputs(case, inputs, settings, with_delivery=True)
        best = {"independent": comparison.independent, "combined": comparison.combined}
        delivery_gain_eur = comparison.delivery_gain_eur
        problem = replace(problem, market=market_of(case, inputs.frame, hours, with_farms=True, must_deliver=True))
        problem = expecting_own_split(case, problem)
    else:
        problem = expecting_own_split(case, problem)
        best = {"independent": operate(case, inputs, problem, settings)}
        problem = _with_imbalance_prices(problem, inputs, options)

    began, market = time.perf_counter(), problem.market
    source = Historical(case, inputs, problem, options.forecast, chain.markets)
    head = head_model(case.storage, hours) if isinstance(case.storage, PumpedHydro) else None
    bidding = type(own).__name__ if own else options.bids
    rules = BidRules.of(case.plan) if options.as_submitted or bidding in SCHEDULE_BIDS else BidRules()
    done = simulated(chain, source, problem, own or bidding, rules, head, best["combined"].rule if with_farms else None)
    seconds, main = (time.perf_counter() - began) / len(best), done.independent[last]
    later_eur = hindsight_steps_eur(chain, problem, source)
    # Entered before the notes, which count the penalties.
    for step, run in (*done.independent.items(), (last, done.combined)):
        if run is not None and source.reserve is not None and RESERVE in chain.markets_until(step):
            enter_reserve(problem, run, source.reserve.period, options.reserve_penalty_factor)
    notes = [
        *inputs.notes,
        *_notes(source, inputs, options, best),
        *market_notes(chain, source, main, later_eur),
        *curtailment_notes(case, market.site, market.site.curtailed_mw(main.schedule.power_mw, main.net_mw), hours),
        *(() if own else default_bids_notes(case, "backtest")),
        *left_out_notes("backtest", case, inputs.passed_over, with_farms=with_farms),
    ]
    if head is not None:
        notes.append(BANDS_NOTE if rules.power_step_mw or own else HEAD_NOTE)
    if case.trade.cycles_per_day is not None and (own or bidding == "curves"):
        notes.append(OWN_BUDGET_NOTE if own else BUDGET_NOTE)
    basis: dict[str, Any] = {
        "case": case,
        "inputs": sources_of(inputs),
        "hindsight": options.forecast == "perfect",
        "notes": tuple(dict.fromkeys(notes)),
    }
    reference_mwh = float(best["independent"].schedule["level_mwh"].iloc[-1])
    penalty = (
        None if _has_real_imbalance_prices(inputs) else undelivered_penalty_eur_mwh(options, market.day_ahead_price)
    )

    def settled(run: Run, step: str, rule: Rule = "independent") -> Operation:
        later = None if step == DAY_AHEAD else later_markets(source, chain.markets_until(step))
        ruled = replace(problem, rule=rule)
        operation = realised(ruled, run, head, reference_mwh, penalty, later, solve_seconds=seconds, **basis)
        steps = operation.schedule
        steps.insert(list(steps).index("undelivered_mw"), "price_forecast", np.round(source.forecast_eur_mwh, 9))
        return operation

    stages = {step: settled(run, step) for step, run in done.independent.items()}
    farms_eur = dict.fromkeys(stages, farms_alone_eur(market, hours, source.as_seen.surplus_price, rules))
    farms_eur |= {step: farms_trading_eur(market, source.as_seen, run) for step, run in done.farms_alone.items()}
    hindsight_eur = best["independent"].profit_eur - farms_alone_eur(market, hours)
    best_steps_eur = {DAY_AHEAD: hindsight_eur, **later_eur}
    runs, ledgers = {"independent": stages[last]}, {"independent": main.ledger}
    if done.combined is not None:
        runs["combined"] = stages[COMBINING] = settled(done.combined, last, best["combined"].rule)
        farms_eur[COMBINING], ledgers["combined"] = farms_eur[last], done.combined.ledger
        best_steps_eur[COMBINING] = best["combined"].profit_eur - best["independent"].profit_eur
    daily, owners = _daily(problem, runs, best), None
    if done.combined is not None:
        interval_eur = bootstrap_interval_eur(daily["gain_eur"].to_numpy(), options.block_days)
        owners = _owners(problem, runs, farms_eur[last], is_distinct(interval_eur))
    errors = np.abs(source.forecast_eur_mwh - market.day_ahead_price)
    return Backtest(
        **basis,
        independent=runs["independent"],
        combined=runs.get("combined"),
        hindsight_independent=best["independent"],
        hindsight_combined=best.get("combined"),
        storage_profit_eur=runs["independent"].profit_eur - farms_eur[last],
        hindsight_storage_profit_eur=hindsight_eur,
        hindsight_delivery_gain_eur=delivery_gain_eur,
        revenue_steps_eur=_rises({step: each.profit_eur - farms_eur[step] for step, each in stages.items()}),
        generated_steps_mwh=_rises({step: each.energy_mwh["generated"] for step, each in stages.items()}),
        hindsight_revenue_steps_eur=best_steps_eur,
        gates={
            name: {count: main.gates[name][count] for count in ("held", "traded", "skipped")} for name in chain.markets
        },
        ledgers={} if last == DAY_AHEAD else {name: ledger.frame(problem.time) for name, ledger in ledgers.items()},
        owners=owners,
        daily=daily,
        bids=bidding,
        forecast=options.forecast,
        forecast_error_eur_mwh=float(np.nanmean(errors)) if np.isfinite(errors).any() else None,
        history_days=source.history_days,
        final_level_price_eur_mwh=final_level_price_eur_mwh(problem) + problem.storage.final_price_eur_mwh,
    )


def _rises(totals: dict[str, float]) -> dict[str, float]:
    """What each adds to the one before it."""
    return dict(zip(totals, np.diff([0.0, *totals.values()]).tolist(), strict=True))


def _has_real_imbalance_prices(inputs: Inputs) -> bool:
    return all(name in inputs.frame and not inputs.sources[name].synthetic for name in IMBALANCE_PRICES)


def _with_imbalance_prices(problem: Problem, inputs: Inputs, options: BacktestOptions) -> Problem:
    """Storage alone needs them too, for what it cannot deliver."""
    price = problem.market.day_ahead_price
    if all(name in inputs.frame for name in IMBALANCE_PRICES):
        surplus, deficit = (inputs.frame[name].to_numpy(dtype=float) for name in IMBALANCE_PRICES)
    else:
        surplus, deficit = (price + side * undelivered_penalty_eur_mwh(options, price) for side in (-1, 1))
    return replace(problem, market=replace(problem.market, surplus_price=surplus, deficit_price=deficit))


def _owners(problem: Problem, runs: dict[str, Operation], farms_eur: float, is_significant: bool | None) -> Owners:
    independent, combined, hours = runs["independent"], runs["combined"], problem.storage.step_hours
    steps = combined.schedule.reindex(columns=["compensated_mw", "residual_mw", "undelivered_mw"], fill_value=0.0)
    left_mw = (steps["residual_mw"] + steps["undelivered_mw"]).to_numpy()
    before, after = (
        float(imbalance_cost_eur(problem.market, residual_mw, hours).sum())
        for residual_mw in (left_mw + steps["compensated_mw"].to_numpy(), left_mw)
    )
    return Owners(
        storage_alone_eur=independent.profit_eur - farms_eur,
        farms_alone_eur=farms_eur,
        compensated_mwh=combined.energy_mwh["compensated"],
        farms_saving_eur=before - after,
        storage_cost_eur=before - after - (combined.profit_eur - independent.profit_eur),
        gain_is_significant=is_significant,
    )


def _daily(problem: Problem, runs: dict[str, Operation], best: dict[str, Operation]) -> pd.DataFrame:
    market, storage, columns = problem.market, problem.storage, {}
    for name, run in runs.items():
        steps = run.schedule
        residual_mw = steps["residual_mw"] if "residual_mw" in steps else steps["power_mw"] - steps["position_mw"]
        columns[f"{name}_eur"] = steps["profit_eur"].to_numpy()
        columns[f"hindsight_{name}_eur"] = best[name].schedule["profit_eur"].to_numpy()
        columns[f"{name}_imbalance_cost_eur"] = imbalance_cost_eur(market, residual_mw.to_numpy(), storage.step_hours)
    if "combined" in runs:
        # Water that one run carries into the next day is no gain or loss, so it counts at its worth. That sums to zero.
        carried_mwh = (runs["combined"].schedule["level_mwh"] - runs["independent"].schedule["level_mwh"]).to_numpy()
        price = recent_price(storage, market.day_ahead_price) - storage.final_price_eur_mwh
        carried_eur = np.diff((carried_mwh * price)[:-1], prepend=0.0, append=0.0)
        columns["gain_eur"] = columns["combined_eur"] - columns["independent_eur"] + carried_eur
    days = pd.DataFrame(columns).groupby(problem.time.tz_localize(None).normalize()).sum()
    return days.set_axis(pd.DatetimeIndex(days.index).strftime("%Y-%m-%d")).rename_axis("day")


def _notes(source: Historical, inputs: Inputs, options: BacktestOptions, best: dict[str, Operation]) -> Iterator[str]:
    if options.forecast == "perfect":
        also = ", and each intraday auction knows its own" * options.asks_for("intraday")
        known = f"day-ahead prices are known over the look-ahead{also}"
        yield f"The forecast is perfect: {known}. This is a check, not a result."
    elif not source.history_days:
        first_day = "is bid on the forecast series" if options.forecast == "series" else "has no bids"
        yield (
            f"There are no data before the period, so its first day {first_day}, the next {FEWEST_SCENARIOS} are bid "
            "as fixed quantities, and the forecaster learns as it goes. Earlier data would serve as history."
        )
    elif source.history_days < SHORT_HISTORY_DAYS:
        yield f"The forecaster has only {source.history_days} days of history, and learns the rest as it goes."
    yield from source.forecast_notes()
    if not _has_real_imbalance_prices(inputs):
        yield (
            "The data have no real imbalance prices. What the storage does not deliver settles at the day-ahead price "
            f"made worse by {100 * options.undelivered_share:g} %, and by at least "
            f"{options.undelivered_min_eur_mwh:g} EUR/MWh."
        )
    if source.unforeseen:
        yield f"The operator expects {' and '.join(source.unforeseen)} to stay as last seen."
    for operation in best.values():
        yield from (
            f"With perfect foresight, {operation.rule}: {note}" for note in operation.notes if note not in inputs.notes
        )
