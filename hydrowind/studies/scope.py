"""What each study uses. The notes on what a run left out, and the table in the manual, both come from here.

A new case key or series needs a row, unless that of its table holds for it.
"""

from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from hydrowind.case.backtest import SCHEDULE_BIDS
from hydrowind.case.model import Case
from hydrowind.case.storage import Battery

STUDIES = ("optimize", "compare", "backtest", "trade", "value", "size", "plan")
ALL = " ".join(STUDIES)


class Run(NamedTuple):
    study: str
    case: Case
    with_farms: bool
    combined: bool


class Condition(NamedTuple):
    """What must hold of a run for a key to bear on it."""

    text: str  # ends the phrase 'they count only ...'
    holds: Callable[[Run], bool]


FARMS = Condition("where farms are run with the storage", lambda run: run.with_farms)
COMBINED = Condition("in combined operation with farms", lambda run: run.with_farms and run.combined)
ISOLATED = Condition("for a `grid_isolated` storage", lambda run: run.case.trade.topology == "grid_isolated")
BATTERY = Condition("for a battery", lambda run: isinstance(run.case.storage, Battery))
HYDRO = Condition("for pumped hydro", lambda run: not isinstance(run.case.storage, Battery))
DEBT = Condition("with a `finance.debt_share`", lambda run: bool(run.case.finance.debt_share))
OWN_TOLL = Condition("without `tolls.rates`", lambda run: run.case.tolls.rates is None)
TOPOLOGY = Condition(
    "where the run has the farms that the topology says",
    lambda run: run.with_farms == (run.case.trade.topology != "stand_alone"),
)
HALF_CYCLE = Condition(
    "in `plan`, or in a backtest of half-cycle or break-even bids",
    lambda run: run.study == "plan" or run.case.backtest.bids in SCHEDULE_BIDS,
)
SUBMITTED = Condition(
    "in `plan`, or in a backtest of bids as submitted",
    lambda run: HALF_CYCLE.holds(run) or run.case.backtest.as_submitted,
)
INTRADAY = Condition(
    "where intraday auctions are traded", lambda run: run.study != "backtest" or run.case.backtest.asks_for("intraday")
)
RESERVE = Condition(
    "where reserve is offered", lambda run: run.study != "backtest" or run.case.backtest.asks_for("reserve")
)
BUYING_BACK = Condition(
    "in `plan`, or in a backtest of half-cycle or break-even bids, or of intraday auctions",
    lambda run: HALF_CYCLE.holds(run) or INTRADAY.holds(run),
)


class Use(NamedTuple):
    names: str  # separated by spaces
    studies: str  # that use them
    only: Condition | None = None


# A key follows the row that names the most of it: `finance.cost_cut` before `finance`.
KEYS = (
    Use("format_version name description timezone data", ALL),
    Use("data.stand_in data.step_minutes data.fill_gaps_hours", "optimize compare backtest trade value size"),
    Use("data.stand_in_prices", "optimize compare backtest trade value size"),
    Use("storage connection tolls market", ALL),
    Use("tolls.generation_eur_mwh tolls.pumping_share tolls.rates_year", ALL, OWN_TOLL),
    Use("tolls.hydro_levy_share tolls.pumped_levy_share", ALL, HYDRO),
    Use("tolls.share_from_inflow tolls.mean_sale_price_eur_mwh", ALL, HYDRO),
    Use("tolls.periods.hydro_levy_share tolls.periods.pumped_levy_share", ALL, HYDRO),
    Use("wind solar farms curtailment trade.limits.farm_export_limit_mw", ALL, FARMS),
    Use("compensation", "optimize compare backtest value size", COMBINED),
    Use("trade.limits trade.cycles_per_day", ALL),
    Use("trade.topology", ALL, TOPOLOGY),
    Use("trade.clipping_share trade.clipping_threshold_mw", ALL, ISOLATED),
    Use("life.chemistry", ALL, BATTERY),
    Use("trade.gates trade.dated_gates trade.min_margin_eur_mwh", "backtest trade plan"),
    Use("trade.day_ahead_days trade.detect_hourly_products trade.day_end trade.continuous trade.rental", "trade"),
    Use("trade.forecast_half_life_hours", "backtest trade plan", INTRADAY),
    Use("trade.reserve", "backtest trade", RESERVE),
    Use("trade.reserve.backing_hours trade.reserve.backing_counts_losses", "backtest trade plan", RESERVE),
    Use("trade.continuous.spread_eur_mwh trade.continuous.max_volume_mw", "trade plan"),
    Use("backtest", "backtest"),
    Use("backtest.scenarios backtest.undelivered_share backtest.undelivered_min_eur_mwh", "backtest plan"),
    Use("backtest.forecast backtest.history_days backtest.imbalance_delay_hours", "backtest plan"),
    Use("backtest.intraday_max_mw plan.forecast_error_eur_mwh", "backtest plan", INTRADAY),
    Use(
        "backtest.reserve_gate_hour backtest.reserve_market_share backtest.reserve_penalty_factor", "backtest", RESERVE
    ),
    Use("plan", "plan"),
    Use("plan.power_step_mw plan.price_step_eur_mwh plan.farm_price_eur_mwh", "backtest plan", SUBMITTED),
    Use("plan.min_price_eur_mwh plan.max_price_eur_mwh plan.dated_price_limits", "backtest plan", SUBMITTED),
    Use("plan.buy_tolerance_eur_mwh", "backtest plan", BUYING_BACK),
    Use("plan.sell_tolerance_eur_mwh plan.level_tolerance plan.min_gain_eur", "backtest plan", HALF_CYCLE),
    Use("life prices finance", "value size"),
    Use("finance.energy_cost_eur_mwh finance.power_cost_eur_mw", "trade value size"),
    Use("finance.pump_cost_eur_mw finance.energy_cost_eur_hm3 finance.paid_volume_hm3", "trade value size", HYDRO),
    Use("finance.debt_rate finance.debt_years finance.debt_repayment", "value size", DEBT),
    Use("finance.fixed_cost_eur finance.cost_cut finance.paid_capacity_mwh", "trade value size"),
    Use("size", "size"),
    Use("live", "", Condition("in `run`, which otherwise uses what `plan` does", lambda run: False)),
)

# A series follows the first row that matches it; * stands for the name of a farm, an auction or a tenant.
SERIES = (
    Use("day_ahead_price availability upper_inflow_mw lower_inflow_mw", ALL),
    Use("upper_inflow_m3s lower_inflow_m3s", ALL),
    Use("export_limit_mw import_limit_mw storage_export_limit_mw", ALL),
    Use("farm_export_limit_mw", ALL, FARMS),
    Use("day_ahead_price_forecast", "backtest plan"),
    Use("system_*_forecast_mw", "backtest plan"),
    Use("*_intraday_forecast_mw", "backtest trade plan", INTRADAY),
    Use("*_forecast_mw", ALL, FARMS),
    Use("surplus_price deficit_price", ALL),
    Use("*_actual_mw", "optimize compare backtest trade value size", FARMS),
    Use("*_deviation_mw", "optimize compare backtest value size", FARMS),
    Use("intraday_*_price", "backtest trade plan", INTRADAY),
    Use("reserve_*_volume_mw reserve_*_called_mw reserve_*_energy_price", "backtest", RESERVE),
    Use("awarded_reserve_*_mw", "plan"),
    Use("reserve_price reserve_*_price", "backtest trade", RESERVE),
    Use("continuous_price *_request_mwh", "trade"),
)

_IMPLIED_BY = {
    "trade.dated_gates": ("trade.gates",),
    "plan.dated_price_limits": ("plan.min_price_eur_mwh", "plan.max_price_eur_mwh"),
}
_OF_DISPATCH = (
    "connection",
    "tolls",
    "market",
    "curtailment",
    "compensation",
    "trade.",
    "prices.",
    "storage.outages",
    "storage.limits",
)


def use_of_key(key: str) -> tuple[str, Use] | None:
    """The row that a dotted key follows, and the name by which it does."""
    found = [(name, use) for use in KEYS for name in use.names.split() if f"{key}.".startswith(f"{name}.")]
    return max(found, key=lambda match: len(match[0]), default=None)


def use_of_series(name: str) -> Use | None:
    return next((use for use in SERIES if any(fnmatchcase(name, each) for each in use.names.split())), None)


def left_out_notes(
    study: str,
    case: Case,
    passed_over: Iterable[str] = (),
    *,
    with_farms: bool,
    combined: bool = True,
    dispatched: bool = True,
) -> list[str]:
    """Names the keys that a case sets and a run of `study` does not use, and the known series that it did not read.

    `passed_over` is that of the run's `Inputs`. A key that holds its default is not mentioned. A run that is not
    `dispatched` takes its yearly results from the case.
    """
    run, keys = (
        Run(study, case, with_farms, combined),
        list(dict.fromkeys(_set_keys(case.model_dump(exclude_defaults=True)))),
    )
    keys = [key for key in keys if not any(stated in keys for stated in _IMPLIED_BY.get(key, ()))]
    reasons: dict[str, tuple[str, str]] = {}  # for each key left out: why, and the name in its row
    for key in keys:
        if (found := use_of_key(key)) is None:
            continue
        name, use = found
        if study not in use.studies.split():
            reasons[key] = "this study does not use them", name
        elif not dispatched and key.startswith(_OF_DISPATCH):
            reasons[key] = "the case gives its yearly results, and --dispatch was not asked for", name
        elif use.only and not use.only.holds(run):
            reasons[key] = f"they count only {use.only.text.replace('`', '')}", name
    by_reason: dict[str, list[str]] = {}
    for key, (reason, name) in reasons.items():
        table = [other for other in keys if other.startswith(f"{name}.")]
        is_whole = len(table) > 1 and all(other in reasons for other in table)
        by_reason.setdefault(reason, []).append(f"[{name}]" if is_whole else key)
    notes = [f"Keys left out, as {reason}: {', '.join(dict.fromkeys(names))}." for reason, names in by_reason.items()]
    if series := [name for name in dict.fromkeys(passed_over) if use_of_series(name)]:
        notes.append(f"Series left out, as this run does not use them: {', '.join(series)}.")
    return notes


def _set_keys(value: Any, key: str = "") -> Iterator[str]:
    """Dotted keys, without the numbers of a list's entries."""
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _set_keys(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        for entry in value:
            yield from _set_keys(entry, key)
    else:
        yield key
