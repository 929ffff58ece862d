"""One run through all gates, with the storage and without it."""

import time
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Unpack

import pandas as pd

from hydrowind.case.hydro import PumpedHydro
from hydrowind.case.loading import DEFAULT_CASE, CaseLike, load_case
from hydrowind.case.model import Case
from hydrowind.case.storage import Battery
from hydrowind.case.trade import DayEnd, Rental, Reserve, Topology
from hydrowind.data.inputs import Inputs, SeriesLike
from hydrowind.errors import InputError
from hydrowind.market.ledger import RENTAL, RESERVE_DOWN, RESERVE_UP
from hydrowind.operation.sources.trading_series import TradingSeries, series_wanted
from hydrowind.schedule.assembly import topology_of
from hydrowind.schedule.problem import Settings
from hydrowind.studies.options import Options, TradeOptions, with_shared_options
from hydrowind.studies.result import Result, per_mw_year, period_of, sources_of
from hydrowind.studies.scope import left_out_notes
from hydrowind.studies.setup import load_inputs, resolve_case, runs_with_farms, settings_of
from hydrowind.studies.trade.accounts import (
    Accounts,
    markets_of,
    self_consumption_share,
    simple_payback_years,
    traded,
    unproven_notes,
)
from hydrowind.studies.trade.day_end_cost import day_end_cost_eur, day_end_notes
from hydrowind.studies.trade.steps import displacement_notes, steps_of, without_services

_NOT_FOR_TRADING = {
    "window": "--window: each gate has its own. trade.day_ahead_days sets how far the day-ahead gate looks",
    "lookahead_hours": "--lookahead. trade.day_ahead_days sets how far the day-ahead gate looks",
    "compensation": "--compensation: deviations are traded at the gates, and the rest is imbalance",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trading(Result):
    """What a site earns over the chain of markets.

    Attributes
    ----------
    profit_eur : float
        The profit of the whole site.
    cash_eur : dict
        Cash by market, and then the costs. It adds up to the profit.
    cash_without_storage_eur : dict
        The same for the farms alone. It is empty if there are none.
    revenue_steps_eur : dict
        What the storage earns day-ahead alone, and then what each further market adds. The steps add up to `gain_eur`.
    generated_steps_mwh : dict
        What each of those steps adds to the storage's generation.
    energy_revenue_steps_eur, energy_generated_steps_mwh : dict
        The same two, had the storage sold no reserve and rented out nothing.
    gates : dict
        For each market: the gates `held`, `traded` and `skipped`, and `sold_mwh` and `bought_mwh`.
    schedule, ledger, monthly : DataFrame
        A row for each step, a row for each trade, and the cash terms by month.
    monthly_gain : DataFrame
        What the storage adds to each cash term, by month.
    energy_mwh : dict
        Totals such as `generated` and `pumped`.
    mean_held : dict
        The mean `reserve_up_mw`, `reserve_down_mw` and rented `let_mwh`, where they are offered.
    cycles : float
        Equivalent full cycles over the period.
    day_end_cost_eur : float or None
        What returning to the final level each day costs at day-ahead prices. None where it is not known.
    topology : str
        How the storage and the farms are connected.
    step_hours : float
        The length of a step.
    solver : str
        `"dp"`, `"milp"` or `"dp+milp"`.
    solve_seconds : float
        The time for all gates.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.trade("battery-markets", start="2015-01-05", end="2015-01-06")
    >>> result.gates["day_ahead"]["traded"], result.gain_eur > 0
    (1, True)
    """

    study: ClassVar[str] = "trade"

    topology: Topology
    profit_eur: float
    cash_eur: dict[str, float]
    cash_without_storage_eur: dict[str, float]
    revenue_steps_eur: dict[str, float]
    generated_steps_mwh: dict[str, float]
    energy_revenue_steps_eur: dict[str, float]
    energy_generated_steps_mwh: dict[str, float]
    gates: dict[str, dict[str, float]]
    energy_mwh: dict[str, float]
    mean_held: dict[str, float]
    cycles: float
    day_end_cost_eur: float | None
    solver: str
    solve_seconds: float
    step_hours: float
    schedule: pd.DataFrame
    ledger: pd.DataFrame
    monthly: pd.DataFrame
    monthly_gain: pd.DataFrame

    @property
    def profit_without_storage_eur(self) -> float:
        """What the farms earn alone over the same gates."""
        return sum(self.cash_without_storage_eur.values(), 0.0)

    @property
    def gain_eur(self) -> float:
        """What the storage adds to the site."""
        return self.profit_eur - self.profit_without_storage_eur

    @property
    def gain_eur_mw_year(self) -> float | None:
        """The gain for each MW of the storage's rated power, scaled to a year."""
        return per_mw_year(self.case, self.gain_eur, len(self.schedule) * self.step_hours)

    @property
    def revenue_steps_eur_mw_year(self) -> dict[str, float | None]:
        """The revenue steps in the same unit."""
        hours = len(self.schedule) * self.step_hours
        return {name: per_mw_year(self.case, eur, hours) for name, eur in self.revenue_steps_eur.items()}

    @property
    def simple_payback_years(self) -> float | None:
        """The capital cost over a year of such gains. None without a cost or a gain."""
        return simple_payback_years(self.case, self.gain_eur, len(self.schedule) * self.step_hours)

    @property
    def self_consumption_share(self) -> float | None:
        """The fraction of the storage's charging that came from the farms."""
        return self_consumption_share(self.energy_mwh)

    def _figures(self) -> dict[str, Any]:
        names = (
            *("topology", "profit_eur", "cash_eur", "gain_eur", "profit_without_storage_eur"),
            *("cash_without_storage_eur", "gates", "energy_mwh", "mean_held", "cycles", "solver", "solve_seconds"),
            *("simple_payback_years", "self_consumption_share", "day_end_cost_eur"),
            *("revenue_steps_eur", "generated_steps_mwh", "gain_eur_mw_year", "revenue_steps_eur_mw_year"),
            *("energy_revenue_steps_eur", "energy_generated_steps_mwh"),
        )
        return {
            "period": period_of(self.schedule.index, self.step_hours),
            **{name: getattr(self, name) for name in names},
            "final_level_mwh": float(self.schedule["level_mwh"].iloc[-1]),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"schedule": self.schedule, "ledger": self.ledger, "monthly": self.monthly}


@with_shared_options
def trade(
    case: CaseLike = DEFAULT_CASE,
    series: SeriesLike = None,
    *,
    day_end: DayEnd | None = None,
    storage_only: bool = False,
    **options: Unpack[TradeOptions],
) -> Trading:
    """Trade the day-ahead, intraday and reserve markets gate by gate.

    Each gate knows its own clearing prices and no later ones, so the profit is a perfect-foresight figure. A market
    for which the data hold no prices is skipped and counted. The case's `[trade]` table holds the other settings.

    Parameters
    ----------
    case, series
        As in every study.
    day_end : {"final_level", "water_values"}, optional
        End each day at the storage's final level, or on the water values of the whole period. It overrides
        `trade.day_end`.
    storage_only
        As in every study.

    Returns
    -------
    Trading
        The site's `profit_eur`, its `cash_eur` by market, and a `ledger` of every trade.

    Other Parameters
    ----------------
    year, start, end, efficiency, curve, segments, max_curve_error, solver, gap, time_limit_seconds
        As in every study.

    References
    ----------
    D. Leiva Gallardo, *Business models for battery-operated agents on provision of capacity, power and support
    services to the Grid* (Universidad de Málaga, 2025), for the chain of markets, reserve and rental.

    Examples
    --------
    Day-ahead, a battery earns 40 EUR from the first two hours. The intraday auction then reverses their order, and
    undoing that cycle earns 10 EUR more:

    >>> import pandas as pd
    >>> import hydrowind
    >>> case = {"storage": {"kind": "battery", "power_mw": 1, "capacity_mwh": 1}}
    >>> hours = pd.date_range("2025-01-13", periods=2, freq="h")
    >>> prices = pd.DataFrame({"day_ahead_price": [20, 60], "intraday_1_price": [45, 35]}, index=hours)
    >>> steps = hydrowind.trade(case, prices).revenue_steps_eur
    >>> {market: round(eur) for market, eur in steps.items()}
    {'day_ahead': 40, 'intraday_1': 10}
    """
    resolved, settings = trading_setup(case, Options(**options), day_end, storage_only)
    inputs = trading_inputs(resolved, series, Options(**options))
    began = time.perf_counter()
    accounts, alone = traded(resolved, inputs, settings), None
    if accounts.series.farms:
        alone = traded(without_storage(resolved), inputs, settings, "Trading the farms alone")
    seconds, energy_alone = time.perf_counter() - began, without_services(resolved, inputs, accounts, settings)
    cost_eur = day_end_cost_eur(resolved, energy_alone)
    steps, energy_steps = (steps_of(each, energy_alone, alone) for each in (accounts, energy_alone))
    cash_eur, ledger, frame = accounts.totals_eur, accounts.run.ledger, accounts.schedule
    without_eur = alone.totals_eur if alone else {}
    monthly = _by_month(accounts)
    held = {"reserve_up_mw": RESERVE_UP, "reserve_down_mw": RESERVE_DOWN, "let_mwh": RENTAL}
    return Trading(
        case=resolved,
        inputs=sources_with(inputs, accounts.series),
        hindsight=True,
        notes=(
            *inputs.notes,
            *case_notes(resolved),
            *accounts.series.notes,
            *accounts.notes,
            *day_end_notes(resolved, cost_eur, sum(cash_eur.values()) - sum(without_eur.values())),
            *displacement_notes(steps, energy_steps),
            *unproven_notes(accounts.policy.unproven_eur),
            *left_out_notes("trade", resolved, inputs.passed_over, with_farms=runs_with_farms(resolved)),
        ),
        topology=topology_of(resolved),
        profit_eur=sum(cash_eur.values()),
        cash_eur=cash_eur,
        cash_without_storage_eur=without_eur,
        revenue_steps_eur=steps.revenue_eur,
        generated_steps_mwh=steps.generated_mwh,
        energy_revenue_steps_eur=energy_steps.revenue_eur,
        energy_generated_steps_mwh=energy_steps.generated_mwh,
        gates={
            market: {count: accounts.run.gates[market][count] for count in ("held", "traded", "skipped")}
            | dict(zip(("sold_mwh", "bought_mwh"), ledger.sold_and_bought(market), strict=True))
            for market in markets_of(resolved, frame.index)
        },
        energy_mwh=accounts.energy_mwh,
        mean_held={name: float(frame[name].mean()) for name, market in held.items() if market in cash_eur},
        cycles=accounts.cycles,
        day_end_cost_eur=cost_eur,
        solver="+".join(sorted(accounts.policy.solvers)),
        solve_seconds=seconds,
        step_hours=inputs.step_hours,
        schedule=frame,
        ledger=ledger.frame(pd.DatetimeIndex(frame.index)),
        monthly=monthly,
        monthly_gain=monthly - _by_month(alone).reindex(columns=monthly.columns, fill_value=0.0) if alone else monthly,
    )


def _by_month(accounts: Accounts) -> pd.DataFrame:
    months = pd.DatetimeIndex(accounts.schedule.index).tz_localize(None).to_period("M")
    by_step = pd.DataFrame({f"{term}_eur": cash + 0.0 for term, cash in accounts.cash_eur.items()})
    return by_step.groupby(months).sum().rename(index=str).rename_axis("month")


def trading_setup(
    case: CaseLike, options: Options, day_end: DayEnd | None = None, storage_only: bool = False
) -> tuple[Case, Settings]:
    for name, reason in _NOT_FOR_TRADING.items():
        if options.get(name) is not None:
            raise InputError(f"trade takes no {reason}.")
    resolved = resolve_case(case, options, storage_only)
    return load_case(resolved, {"trade.day_end": day_end}) if day_end else resolved, settings_of(options)


def trading_inputs(case: Case, series: SeriesLike, options: Options) -> Inputs:
    with_farms = runs_with_farms(case)
    required, sparse = series_wanted(case, with_farms)
    return load_inputs(case, series, options, with_farms=with_farms, required=required, sparse=sparse)


def without_storage(case: Case) -> Case:
    """The same site and gates, with a storage that is never available."""
    always = ({"start": "01-01", "end": "07-01"}, {"start": "07-01", "end": "01-01"})
    idle = Battery.model_validate({"power_mw": 1, "capacity_mwh": 1, "outages": always})
    plainly = {"reserve": Reserve(enabled=False), "rental": Rental(), "day_ahead_days": 1, "day_end": "final_level"}
    rules = case.trade.model_copy(update=plainly)
    return case.model_copy(update={"storage": idle, "trade": rules})


def sources_with(inputs: Inputs, series: TradingSeries) -> dict[str, dict[str, Any]]:
    """The inputs' sources, and those of the series made up for trading."""
    sources = sources_of(inputs)
    any_source = inputs.sources["day_ahead_price"]
    for name, how in series.invented.items():
        sources[name] = vars(replace(any_source, source=how, synthetic=True, sha256=None, filled_steps=0))
    return sources


def case_notes(case: Case) -> list[str]:
    notes = []
    if case.portfolio() and topology_of(case) == "stand_alone":
        notes.append("The storage stands alone, so the case's farms are left out.")
    if isinstance(case.storage, PumpedHydro) and case.storage.head_varies:
        notes.append(
            "Trades were chosen on bands of head. What the same water gives more or less at the true head is traded "
            "day-ahead."
        )
    return notes
