"""Does the investment pay?"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd

from hydrowind.batch.runner import Runner
from hydrowind.case.loading import DEFAULT_CASE, CaseLike
from hydrowind.case.model import Case
from hydrowind.data.inputs import SeriesLike
from hydrowind.operation.sources.measured import gauge_of
from hydrowind.studies.investment.lives import Borrowed, Investment, Lives, best_first
from hydrowind.studies.investment.notes import notes_on
from hydrowind.studies.investment.strategies import Strategy, chosen, screen_notes, screened, strategy_table
from hydrowind.studies.options import Options, with_shared_options
from hydrowind.studies.result import YEAR_HOURS, Result, per_mw_year

PERCENTILES = (10, 50, 90)
# Columns that describe a year rather than add up; their mean is over the paths still running.
_STATES = (
    "opening_capacity_mwh",
    "closing_capacity_mwh",
    "mean_price_eur_mwh",
    "daily_spread_eur_mwh",
    "negative_price_share",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Valuation(Result):
    """What an investment is worth. With several price paths, figures and tables are means over them.

    Attributes
    ----------
    npv_eur : float
        The net present value of the project, after tax and before any debt.
    irr : float or None
        The internal rate of return, as a fraction. It is the highest of `irrs`.
    irrs : list of float
        Every rate at which the NPV is zero.
    equity_irr, min_dscr : float or None
        The return on equity, and the lowest debt service cover ratio. None without debt.
    payback_years, discounted_payback_years : float or None
        Counted from the first payment. None means never.
    levelised_cost_eur_mwh : float or None
        The price of a discharged MWh that covers every cost before tax.
    capital_cost_eur : float
        The storage's cost before grants.
    market_value_eur : float
        The present value of market revenue, before costs and tax.
    capture_rate : float or None
        The share of perfect-foresight profit that is counted. None where all of it is.
    other_markets : list of dict
        For each market beyond day-ahead: `eur_year`, `cycles_year`, and whether it is `traded`.
    break_even : dict
        The value of each input that makes the NPV zero, such as `cost_cut` or `capacity_price_eur_mw_year`.
    sensitivities : list of dict
        The NPV with one input at a time moved down and up.
    life : dict
        Its `years`, `cycles`, `cycles_per_day`, `idle_years`, `replacements` and `augmented_mwh`.
    cash_flows : DataFrame
        By year from the first payment, in EUR of each year. Money that leaves is negative.
    debt : DataFrame or None
        The debt schedule, by the same years.
    years : DataFrame
        By year of operation: margin, energy, cycles, capacity and prices.
    cash_terms : DataFrame or None
        By year of operation: what the storage adds to each term of the settlement. None if nothing was dispatched.
    paths : DataFrame
        The NPV and IRR of each price path.
    strategies : DataFrame or None
        Each strategy that was screened.
    price_model : dict or None
        The fit of the price scenarios.
    failed : list of dict
        The `run` and the `error` of each run that failed.

    Examples
    --------
    >>> import hydrowind
    >>> result = hydrowind.value("comillas-2024")
    >>> round(result.npv_eur), result.loss_probability
    (-341981, 1.0)
    """

    study: ClassVar[str] = "value"

    npv_eur: float
    irr: float | None
    irrs: list[float]
    equity_irr: float | None
    min_dscr: float | None
    payback_years: float | None
    discounted_payback_years: float | None
    levelised_cost_eur_mwh: float | None
    capital_cost_eur: float
    market_value_eur: float
    capture_rate: float | None
    other_markets: list[dict[str, Any]]
    break_even: dict[str, float | None]
    sensitivities: list[dict[str, Any]]
    life: dict[str, float | None]
    cash_flows: pd.DataFrame
    debt: pd.DataFrame | None
    years: pd.DataFrame
    cash_terms: pd.DataFrame | None
    paths: pd.DataFrame
    strategies: pd.DataFrame | None
    price_model: dict[str, Any] | None
    failed: list[dict[str, Any]]

    @property
    def npv_percentiles_eur(self) -> dict[str, float]:
        """`p10`, `p50` and `p90` of the NPV over the price paths. One path in ten lies below `p10`."""
        return {f"p{share}": float(np.percentile(self.paths["npv_eur"], share)) for share in PERCENTILES}

    @property
    def loss_probability(self) -> float:
        """The fraction of the price paths whose NPV is negative."""
        return float((self.paths["npv_eur"] < 0).mean())

    @property
    def revenue_eur_mw_year(self) -> float | None:
        """The storage's revenue in its first year of operation, for each MW of its rated power."""
        first = self.cash_flows.iloc[self.case.finance.construction_years + 1]
        return per_mw_year(self.case, float(first["revenue_eur"] - first["farm_eur"]), YEAR_HOURS)

    def _figures(self) -> dict[str, Any]:
        names = (
            "npv_eur", "irr", "irrs", "equity_irr", "min_dscr", "payback_years", "discounted_payback_years",
            "levelised_cost_eur_mwh", "capital_cost_eur", "market_value_eur", "capture_rate", "other_markets",
            "npv_percentiles_eur", "loss_probability", "break_even", "sensitivities", "life", "price_model", "failed",
            "revenue_eur_mw_year",
        )  # fmt: skip
        tables = {name: records_of(frame) for name, frame in self.tables().items()}
        return {name: getattr(self, name) for name in names} | tables

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("cash_flows", "debt", "years", "cash_terms", "paths", "strategies")
        return {name: frame for name in names if (frame := getattr(self, name)) is not None}


def records_of(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """Rows as plain data, with None for what is missing."""
    frame = frame.reset_index().astype(object)
    return frame.where(frame.notna(), None).to_dict("records")


@with_shared_options
def value(
    case: CaseLike = DEFAULT_CASE,
    series: SeriesLike = None,
    *,
    dispatch: bool = False,
    screen: bool = False,
    backtest: Borrowed = None,
    trade: Borrowed = None,
    storage_only: bool = False,
    runner: Runner | None = None,
    **options: Unpack[Options],
) -> Valuation:
    r"""Run the plant through its life, and turn the years into cash flows, NPV, IRR and debt cover.

    The data must cover at least a whole year, unless the case gives its yearly results. Market revenue assumes perfect
    foresight unless `backtest` or `finance.capture_rate` gives the share that an operator reaches.

    Parameters
    ----------
    case, series
        As in every study.
    dispatch : bool, default False
        Dispatch the plant even if the case gives its yearly results.
    screen : bool, default False
        First try the cycle caps and minimum profits of `life.screen`, and value the best.
    backtest : Backtest or path, optional
        A backtest, or its `summary.json`. Revenue is then the share of perfect-foresight profit that it reached in each
        of its markets.
    trade : Trading or path, optional
        A run of `trade`, or its `summary.json`. What it earned beyond the day-ahead market is added, with its wear.
    storage_only, runner
        As in every study.

    Returns
    -------
    Valuation
        `npv_eur`, `irr`, the `cash_flows` by year, and the `break_even` values.

    Other Parameters
    ----------------
    year, start, end, efficiency, curve, segments, max_curve_error, compensation, solver, window, lookahead_hours,
    gap, time_limit_seconds
        As in every study.

    Notes
    -----
    With the free cash flow :math:`F_n` of year :math:`n` in EUR, after tax and before debt, and the nominal discount
    rate :math:`r`,

    .. math:: \mathrm{NPV} = \sum_{n=0}^{N} \frac{F_n}{(1 + r)^n}

    The IRR is the rate at which this is zero. Here `window` sets `life.window`. A battery's life takes no
    `lookahead_hours`, and no `solver` but the dynamic program.

    Examples
    --------
    One year of a battery on synthetic prices, at the share of perfect-foresight profit that a week's backtest reached:

    >>> import hydrowind
    >>> case = hydrowind.load_case("battery-wind", {"wind": None, "life.years": 1})
    >>> tested = hydrowind.backtest(case, bids="fixed", start="2015-01-05", end="2015-01-12")
    >>> result = hydrowind.value(case, year=2015, backtest=tested)
    >>> abs(result.capture_rate - tested.capture_rate) < 1e-9, result.hindsight
    (True, False)
    """
    investment = Investment(case, series, dispatch, runner, options, storage_only, backtest, trade)
    operated, strategies, failed = investment.case, None, []
    if screen:
        (tried,) = screened(investment, [operated])
        best = chosen(tried)
        operated, strategies = best.case, strategy_table(tried, best)
        for each in tried:
            failed += [{"run": str(Strategy.of(each.case)), "error": str(error)} for error in each.failures.values()][
                :1
            ]
    lives, *rivals = best_first(investment.ways([operated], "Running the plant's life")[0])
    appraisal, advice = lives.appraisal, [] if screen else screen_notes(investment, lives)
    failed += [{"run": f"path {number + 1}", "error": str(error)} for number, error in lives.failures.items()]
    return Valuation(
        case=operated,
        inputs=investment.sources,
        hindsight=lives.hindsight,
        notes=tuple(dict.fromkeys([*investment.closing_notes("value"), *notes_on(lives), *advice])),
        npv_eur=appraisal.npv_eur,
        irr=appraisal.irr,
        irrs=appraisal.irrs,
        equity_irr=appraisal.equity_irr,
        min_dscr=appraisal.min_dscr,
        payback_years=appraisal.payback_years,
        discounted_payback_years=appraisal.discounted_payback_years,
        levelised_cost_eur_mwh=appraisal.levelised_cost_eur_mwh,
        capital_cost_eur=appraisal.capital_cost_eur,
        market_value_eur=appraisal.market_value_eur,
        capture_rate=lives.capture_rate,
        other_markets=_other_markets(lives),
        break_even=_with_water_units(lives.case, appraisal.break_even(*(each.appraisal for each in rivals))),
        sensitivities=appraisal.sensitivities(),
        life=lives.figures(),
        cash_flows=pd.DataFrame(appraisal.table).rename_axis("year") + 0.0,
        debt=None if appraisal.debt is None else pd.DataFrame(appraisal.debt).rename_axis("year") + 0.0,
        years=_mean_years([record["years"] for record in lives.records.values()]),
        cash_terms=_cash_terms(lives),
        paths=_path_table(lives),
        strategies=strategies,
        price_model=investment.paths.model_figures if investment.paths else None,
        failed=failed,
    )


def _with_water_units(case: Case, even: dict[str, float | None]) -> dict[str, float | None]:
    if not (gauge := gauge_of(case, "upper")).in_water:
        return even
    cost_eur_mwh = even["energy_cost_eur_mwh"]
    return even | {"energy_cost_eur_hm3": cost_eur_mwh and cost_eur_mwh * gauge.mwh("volume_hm3", 1.0)}


def _other_markets(lives: Lives) -> list[dict[str, Any]]:
    """Each as it is on offer, for a new plant at the first year's margin."""
    first_eur = np.mean([life.margin_eur[0] / life.running_share[0] for life in lives.appraisal.lives])
    traded = [each.name for each in lives.markets]
    return [
        {
            "market": each.name,
            "eur_year": float(each.eur_year + each.margin_share * first_eur),
            "cycles_year": each.cycles_year,
            "traded": each.name in traded,
        }
        for each in lives.revenue.on_offer(lives.appraisal.size, lives.markets)
    ]


def _mean_years(records: Sequence[dict[str, list[float]]]) -> pd.DataFrame:
    years = max(len(column) for record in records for column in record.values())
    table = {}
    for name in dict.fromkeys(name for record in records for name in record):
        by_path = np.full((len(records), years), np.nan if name in _STATES else 0.0)
        for row, record in zip(by_path, records, strict=True):
            row[: len(record.get(name, ()))] = record.get(name, ())
        table[name] = np.nanmean(by_path, axis=0)
        if name == "margin_eur" and len(records) > 1:
            table |= {f"margin_p{share}_eur": np.percentile(by_path, share, axis=0) for share in PERCENTILES}
    return pd.DataFrame(table, index=pd.RangeIndex(1, years + 1, name="year"))


def _cash_terms(lives: Lives) -> pd.DataFrame | None:
    terms = [record["cash_eur"] for record in lives.records.values()]
    return _mean_years(terms).add_suffix("_eur") if any(terms) else None


def _path_table(lives: Lives) -> pd.DataFrame:
    names = ["npv_eur", "irr", *(["equity_irr", "min_dscr"] if lives.case.finance.debt_share else [])]
    rows = [
        {name: getattr(each, name) for name in names} | {"life_years": each.lives[0].running_share.sum()}
        for each in lives.appraisal.each_life
    ]
    return pd.DataFrame(rows, index=pd.Index([number + 1 for number in lives.records], name="path"), dtype=float)
