"""How a valuation is shown."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from rich.console import RenderableType

from hydrowind.report.blocks import Chart, KeyFigure, Section, Table
from hydrowind.report.charts import bars, histogram, lines
from hydrowind.report.terminal import table
from hydrowind.report.wording import data_basis, number
from hydrowind.studies.result import Result
from hydrowind.studies.value import Valuation

Rows: TypeAlias = list[list[str]]

FLOW_LABELS = {
    "market_eur": "Market",
    "farm_eur": "Farms",
    "trade_eur": "Other markets",
    "intraday_eur": "Intraday",
    "reserve_eur": "Reserve",
    "capacity_eur": "Capacity",
    "other_income_eur": "Other income",
    "operating_cost_eur": "Operating",
    "tax_eur": "Tax",
    "investment_eur": "Investment",
    "grant_eur": "Grant",
    "residual_value_eur": "Residual value",
}
FLOW_HEADERS = ["Year", "Revenue", "Operating", "Tax", "Capital", "Cash flow, EUR"]
STRATEGY_HEADERS = ["Cap a day", "Min. EUR a cycle", "NPV, EUR", "Life, years", "Cycles a day", "Idle years"]
SENSITIVITY_HEADERS = ["NPV, EUR, with", "lower", "higher"]
FAILED_HEADERS = ["Failed", "Why"]


def figure(value: float | None, decimals: int = 2, unit: str = "") -> str:
    """Tables mark what does not exist as NaN, and summaries as None."""
    return "none" if value is None or math.isnan(value) else f"{number(value, decimals)} {unit}".strip()


def rate(share: float | None, decimals: int = 2) -> str:
    return figure(None if share is None else 100 * share, decimals, "%")


def revenue_basis(result: Result, capture_rate: float | None) -> str:
    """Sentences on what the revenue rests on."""
    if capture_rate is not None:
        basis = f"Market revenue is the hindsight optimum times a capture rate of {rate(capture_rate, 1)}."
        basis += " That of other markets is a hindsight figure." * result.hindsight
    elif result.hindsight:
        basis = "Market revenue is a hindsight figure, which no operator reaches; backtest gives a capture rate."
    else:
        basis = "The case says that its results are not hindsight."
    if result.case.finance.results:
        return f"{basis} The yearly results are given in the case, not dispatched."
    return f"{basis} {data_basis(result)}"


def answer(result: Valuation) -> str:
    """The result in a sentence, and what it rests on."""
    count = len(result.paths)
    verdict = "pays" if result.npv_eur >= 0 else "does not pay"
    if not result.capital_cost_eur:
        verdict = "has no capital cost"
    return (
        f"The investment {verdict}: its NPV at {rate(result.case.finance.discount_rate)} "
        f"is {number(result.npv_eur)} EUR"
        f"{f' (the mean of {count:,} price paths)' if count > 1 else ''}, and "
        f"{'it has no IRR' if result.irr is None else f'its IRR is {rate(result.irr)}'}. "
        f"{revenue_basis(result, result.capture_rate)}"
    )


def measure_rows(result: Valuation) -> Rows:
    life = result.life
    rows = [["Capital cost", figure(result.capital_cost_eur, 2, "EUR")], ["NPV", figure(result.npv_eur, 2, "EUR")]]
    if len(result.paths) > 1:
        rows += [[f"  {name.upper()}", figure(eur, 2, "EUR")] for name, eur in result.npv_percentiles_eur.items()]
        rows.append(["  Paths that lose", rate(result.loss_probability, 0)])
    rows.append(["IRR", rate(result.irr, 4)])
    for label, years in (("Payback", result.payback_years), ("Discounted payback", result.discounted_payback_years)):
        rows.append([label, "never" if years is None else figure(years, 2, "years")])
    optional = (
        ("Levelised cost of storage", result.levelised_cost_eur_mwh, 2, "EUR/MWh"),
        ("Years run", life["years"], 2, ""),
        ("Cycles", life["cycles"], 0, ""),
        ("Cycles a day", life["cycles_per_day"], 2, ""),
        ("Replacements", life["replacements"] or None, 1, ""),
    )
    return rows + [
        [label, figure(value, decimals, unit)] for label, value, decimals, unit in optional if value is not None
    ]


def break_even_rows(result: Valuation) -> Rows:
    even, finance = result.break_even, result.case.finance
    span = f", for {finance.capacity.years} years" if finance.capacity.years else ""
    rows = [["Capital cost", figure(even["capital_cost_eur"], 0, "EUR")]]
    if (cut := even["cost_cut"]) is not None:
        rows.append([f"  that is, all costs {'lower' if cut >= 0 else 'higher'} by", rate(abs(cut))])
    optional = (
        ("Energy cost alone", even["energy_cost_eur_mwh"], 0, "EUR/MWh"),
        (f"Capacity price{span}", even["capacity_price_eur_mw_year"], 2, "EUR/MW a year"),
        (f"Flat payment{span}", even["yearly_payment_eur"], 2, "EUR a year"),
    )
    rows += [[label, figure(value, decimals, unit)] for label, value, decimals, unit in optional if value is not None]
    return rows + ([["Year of building, as costs fall", f"{even['year']:.0f}"]] if even["year"] else [])


def flow_rows(result: Valuation) -> Rows:
    flows = result.cash_flows
    flows = flows.assign(capital=flows["investment_eur"] + flows["grant_eur"] + flows["residual_value_eur"])
    shown = flows[["revenue_eur", "operating_cost_eur", "tax_eur", "capital", "free_cash_flow_eur"]]
    return [[str(year), *(number(eur, 0) for eur in row)] for year, row in shown.iterrows()]


def strategy_rows(result: Valuation) -> Rows:
    if result.strategies is None:
        return []
    return [
        [
            f"{figure(row['cycle_cap_per_day'])}{' (chosen)' if row['chosen'] else ''}",
            f"{row['min_profit_eur_cycle']:,g}",
            number(row["npv_eur"], 0),
            *(number(row[name]) for name in ("years", "cycles_per_day", "idle_years")),
        ]
        for row in result.strategies.reset_index().to_dict("records")
    ]


def sensitivity_rows(result: Valuation) -> Rows:
    return [
        [f"{row['input']}, by {row['change']}", number(row["down_npv_eur"], 0), number(row["up_npv_eur"], 0)]
        for row in result.sensitivities
    ]


def failed_rows(failed: list[dict[str, Any]]) -> Rows:
    return [[each["run"], each["error"]] for each in failed]


def summary_blocks(result: Valuation) -> Iterator[RenderableType]:
    yield answer(result)
    yield table(["Measure", ""], measure_rows(result))
    yield table(["The NPV is zero at", ""], break_even_rows(result))
    yield table(FLOW_HEADERS, flow_rows(result))
    yield table(SENSITIVITY_HEADERS, sensitivity_rows(result))
    if result.strategies is not None:
        yield table(STRATEGY_HEADERS, strategy_rows(result))
    if result.failed:
        yield table(FAILED_HEADERS, failed_rows(result.failed), text_columns=2)


def key_figures(result: Valuation) -> Iterator[KeyFigure]:
    low, _, high = (number(eur, 0) for eur in result.npv_percentiles_eur.values())
    spread = f"P10 {low} to P90 {high}" if len(result.paths) > 1 else f"at {rate(result.case.finance.discount_rate)}"
    yield KeyFigure("NPV", figure(result.npv_eur, 2, "EUR"), spread)
    yield KeyFigure("IRR", rate(result.irr), "after tax")
    payback = "never" if result.payback_years is None else figure(result.payback_years, 1, "years")
    yield KeyFigure("Payback", payback, f"in a life of {figure(result.life['years'], 1, 'years')}")
    even = figure(result.break_even["capital_cost_eur"], 0, "EUR")
    yield KeyFigure("Capital cost", figure(result.capital_cost_eur, 0, "EUR"), f"break-even: {even}")


def failed_section(failed: list[dict[str, Any]]) -> Section:
    return Section("Runs that failed", [Table(FAILED_HEADERS, failed_rows(failed), text_columns=2)])


def page_sections(result: Valuation) -> Iterator[Section]:
    flows = result.cash_flows
    yield Section(
        "The investment",
        [Table(["Measure", ""], measure_rows(result)), Table(["The NPV is zero at", ""], break_even_rows(result))],
    )
    terms = {label: flows[name] for name, label in FLOW_LABELS.items() if flows[name].any()}
    totals = {"As it falls": flows["free_cash_flow_eur"].cumsum(), "Discounted": flows["present_value_eur"].cumsum()}
    yield Section(
        "Cash flows",
        [
            bars("Cash flows by year", flows.index, terms, "EUR", stacked=True),
            lines("Running total", {name: (flows.index, eur) for name, eur in totals.items()}, "Year", "EUR"),
            Table(FLOW_HEADERS, flow_rows(result)),
        ],
    )
    yield Section("Over the plant's life", list(_life_charts(result)))
    if len(result.paths) > 1:
        yield Section("Risk", [histogram("NPV distribution", {"Paths": result.paths["npv_eur"]}, "NPV, EUR", "Paths")])
    yield Section("Sensitivities", [_tornado(result), Table(SENSITIVITY_HEADERS, sensitivity_rows(result))])
    if result.strategies is not None:
        by_cap = {
            f"Cap: {figure(float(cap))}": (rows["min_profit_eur_cycle"], rows["npv_eur"])  # type: ignore[arg-type]
            for cap, rows in result.strategies.sort_index().reset_index().groupby("cycle_cap_per_day", dropna=False)
        }
        chart = lines("NPV by strategy", by_cap, "Minimum profit, EUR a cycle", "NPV, EUR", mode="lines+markers")
        yield Section("Strategies", [chart, Table(STRATEGY_HEADERS, strategy_rows(result))])
    yield failed_section(result.failed)


def _life_charts(result: Valuation) -> Iterator[Chart]:
    years = result.years

    def present(labels: dict[str, str]) -> dict[str, Any]:
        return {label: (years.index, years[name]) for name, label in labels.items() if name in years}

    capacity_mwh = years["opening_capacity_mwh"].tolist()
    if "closing_capacity_mwh" in years:
        capacity_mwh.append(years["closing_capacity_mwh"].iloc[-1])
    if max(capacity_mwh) > min(capacity_mwh):
        fade = {"Capacity": (range(len(capacity_mwh)), capacity_mwh)}
        yield lines("Capacity fade", fade, "Years since the start", "MWh", mode="lines+markers")
    margins = present({"margin_eur": "Mean", "margin_p10_eur": "P10", "margin_p90_eur": "P90"})
    note = "In money of year 0, before any capture rate."
    yield lines("Market margin", margins, "Year", "EUR", mode="lines+markers", note=note)
    if prices := present({"mean_price_eur_mwh": "Mean price", "daily_spread_eur_mwh": "Daily spread"}):
        yield lines("Prices", prices, "Year", "EUR/MWh", mode="lines+markers")
        yield bars("Cycles", years.index, {"Cycles": years["cycles"]}, "Cycles a year")


def _tornado(result: Valuation) -> Chart:
    rows = result.sensitivities
    changes = {
        side: [row[f"{key}_npv_eur"] - result.npv_eur for row in rows]
        for side, key in (("Lower", "down"), ("Higher", "up"))
    }
    labels = [label for label, *_ in sensitivity_rows(result)]
    note = "One input at a time, with the dispatch held as it is."
    return bars("Change in NPV", labels, changes, "EUR", stacked=True, horizontal=True, wide=True, note=note)
