"""How a valuation is shown."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from hydrowind.report import value_charts as charts
from hydrowind.report.blocks import Foresight, KeyFigure, Rows, Section, Table
from hydrowind.report.charts import histogram
from hydrowind.report.failures import failed_section, failed_table
from hydrowind.report.heading import revenue_foresight
from hydrowind.report.terminal import more_in_report, shortened
from hydrowind.report.wording import PER_MW_YEAR, cash_label, listed, number, rate
from hydrowind.rounding import Rounding, eur, mwh
from hydrowind.studies.value import Valuation


def foresight(result: Valuation) -> Foresight:
    return revenue_foresight(result, result.capture_rate)


def _npv_rounding(result: Valuation) -> Rounding:
    low, _, high = result.npv_percentiles_eur.values()
    return Rounding.of(result.npv_eur, (low, high))


def _discount_rate(result: Valuation) -> str:
    return f"{100 * result.case.finance.discount_rate:g} %"


def answer(result: Valuation) -> str:
    count = len(result.paths)
    verdict = "pays" if result.npv_eur >= 0 else "does not pay"
    if not result.capital_cost_eur:
        verdict = "has no capital cost"
    return (
        f"The investment {verdict}: its NPV at {_discount_rate(result)} is {_npv_rounding(result)(result.npv_eur)} EUR"
        f"{f' (the mean of {count:,} price paths)' if count > 1 else ''}, and {_irr_clause(result.irrs)}. "
        f"{_debt_sentence(result)}In its first year the storage earns {eur(result.revenue_eur_mw_year)} per MW."
    )


def _irr_clause(irrs: list[float]) -> str:
    if len(irrs) < 2:
        return f"its IRR is {rate(irrs[0])}" if irrs else "it has no IRR"
    return f"it has {'two' if len(irrs) == 2 else len(irrs)} IRRs, {listed(list(map(rate, irrs)))}"


def _debt_sentence(result: Valuation) -> str:
    if result.min_dscr is None:
        return ""
    equity = "has no IRR" if result.equity_irr is None else f"earns {rate(result.equity_irr)}"
    return (
        f"With {100 * result.case.finance.debt_share:g} % debt the equity {equity}, and cash covers the debt service "
        f"{number(result.min_dscr)} times in the worst year. "
    )


def _capital_label(result: Valuation) -> str:
    return "Capital cost" + " of the storage" * (result.case.finance.scope == "site")


def _years(years: float | None) -> str:
    return "never" if years is None else f"{round(years, 1):g} year{'s' * (round(years, 1) != 1)}"


def _measure_table(result: Valuation) -> Table:
    life, npv = result.life, _npv_rounding(result)
    rows: Rows = [
        [_capital_label(result), eur(result.capital_cost_eur)],
        ["  per kW", eur(result.capital_cost_eur / result.plant.generating_mw / 1000)],
        ["NPV", f"{npv(result.npv_eur)} EUR"],
    ]
    if len(result.paths) > 1:
        rows += [[f"  {name.upper()}", f"{npv(amount)} EUR"] for name, amount in result.npv_percentiles_eur.items()]
        rows.append(["  Paths that lose", rate(result.loss_probability, 0)])
    rows.append(["IRR", " and ".join(map(rate, result.irrs)) or "none"])
    if result.debt is not None:
        rows += [
            ["Loan, with interest during construction", eur(result.debt["closing_debt_eur"].max())],
            ["Equity IRR", rate(result.equity_irr)],
            ["Lowest debt service cover (DSCR)", number(result.min_dscr)],
        ]
    rows += [["Payback", _years(result.payback_years)], ["Discounted payback", _years(result.discounted_payback_years)]]
    optional = {
        "Levelised cost of storage": result.levelised_cost_eur_mwh
        and eur(result.levelised_cost_eur_mwh, unit="EUR/MWh"),
        "Construction": result.case.finance.construction_years and _years(result.case.finance.construction_years),
        "Life": life["years"] and _years(life["years"]),
        "Cycles": life["cycles"] and f"{number(life['cycles'], 0)}, or {number(life['cycles_per_day'])} a day",
        "Replacements": life["replacements"] and f"{round(life['replacements'], 1):g}",
        "Cells added": life["augmented_mwh"] and mwh(life["augmented_mwh"]),
    }
    rows += [[label, str(text)] for label, text in optional.items() if text]
    return Table(["The investment", ""], rows, totals=["NPV"])


def _break_even_table(result: Valuation) -> Table:
    even, finance = result.break_even, result.case.finance
    span = f", for {finance.capacity.years} years" if finance.capacity.years else ""
    rows: Rows = [[_capital_label(result), eur(even["capital_cost_eur"])]]
    if (cut := even["cost_cut"]) is not None:
        rows.append([f"  that is, all costs {'lower' if cut >= 0 else 'higher'} by", rate(abs(cut))])
    energy, per = ("Reservoir", "hm³") if "energy_cost_eur_hm3" in even else ("Energy", "MWh")
    cost_eur = even.get("energy_cost_eur_hm3", even["energy_cost_eur_mwh"])
    optional = (
        (f"{energy} cost alone" + ", before the cut" * bool(finance.cost_cut), cost_eur, f"EUR/{per}"),
        (f"Capacity price{span}", even["capacity_price_eur_mw_year"], PER_MW_YEAR),
        (f"Flat payment{span}", even["yearly_payment_eur"], "EUR a year"),
    )
    rows += [[label, eur(value, unit=unit)] for label, value, unit in optional if value is not None]
    rows += [["Year of building, as costs fall", f"{even['year']:.0f}"]] if even["year"] else []
    return Table(["The NPV is zero at", ""], rows)


def _flow_table(result: Valuation) -> Table:
    flows = result.cash_flows
    parts = flows[["revenue_eur", "operating_cost_eur", "tax_eur"]]
    parts = parts.assign(capital_eur=flows["free_cash_flow_eur"] - parts.sum(axis=1))
    rounding = Rounding.of_table(parts.to_numpy().ravel())
    rows: Rows = [[str(year), *rounding.column(row.tolist())] for year, row in parts.iterrows()]
    return Table(["Year", "Revenue", "Operating", "Tax", "Capital", "Cash flow, EUR"], rows)


def _debt_table(debt: pd.DataFrame) -> Table:
    """Until the loan is repaid."""
    names = [
        f"{name}_eur" for name in ("drawn", "construction_interest", "interest", "principal", "closing_debt", "cfads")
    ]
    rounding = Rounding.of_table(debt[names].to_numpy().ravel())
    rows: Rows = [
        [
            str(year),
            *(rounding(row[name]) for name in names),
            "" if math.isnan(row["dscr"]) else number(row["dscr"]),
            rounding(row["equity_cash_flow_eur"]),
        ]
        for year, row in debt[(debt["opening_debt_eur"] > 0) | (debt["closing_debt_eur"] > 0)].iterrows()
    ]
    headers = ["Year", "Drawn", "Interest added", "Interest paid", "Repaid", "Owed", "CFADS", "DSCR", "To equity, EUR"]
    return Table(
        headers, rows, note="CFADS is the cash available for debt service, and DSCR how many times it covers it."
    )


def _market_table(result: Valuation) -> Table:
    rounding = Rounding.of_table(each["eur_year"] for each in result.other_markets)
    rows: Rows = [
        [
            cash_label(each["market"]),
            rounding(each["eur_year"]),
            number(each["cycles_year"], 0, signed=True),
            "yes" if each["traded"] else "no",
        ]
        for each in result.other_markets
    ]
    return Table(["Beyond day-ahead", "EUR a year", "Cycles a year", "Counted"], rows)


def _strategy_table(strategies: pd.DataFrame) -> Table:
    rounding = Rounding.of_table(strategies["npv_eur"])
    rows: Rows = [
        [
            ("none" if pd.isna(cap := row["cycle_cap_per_day"]) else f"{cap:g}") + " (chosen)" * bool(row["chosen"]),
            f"{row['min_profit_eur_cycle']:,g}",
            rounding(row["npv_eur"]),
            number(row["years"], 1),
            number(row["cycles_per_day"]),
            number(row["idle_years"], 1),
        ]
        for row in strategies.reset_index().to_dict("records")
    ]
    headers = ["Cap, cycles\na day", "Min. EUR\na cycle", "NPV, EUR", "Life,\nyears", "Cycles\na day", "Idle\nyears"]
    return Table(headers, rows)


def _sensitivity_labels(result: Valuation) -> list[str]:
    return [f"{row['input']}, by {row['change']}" for row in result.sensitivities]


def _sensitivity_table(result: Valuation) -> Table:
    npvs_eur = [(row["down_npv_eur"], row["up_npv_eur"]) for row in result.sensitivities]
    rounding = Rounding.of(max((abs(amount) for pair in npvs_eur for amount in pair), default=0.0))
    rows: Rows = [
        [label, *map(rounding, pair)] for label, pair in zip(_sensitivity_labels(result), npvs_eur, strict=True)
    ]
    return Table(["NPV, EUR, with", "lower", "higher"], rows)


def summary_blocks(result: Valuation) -> Iterator[str | Table]:
    yield from (_measure_table(result), _break_even_table(result), _market_table(result), _sensitivity_table(result))
    if result.strategies is not None:
        best_first = result.strategies.sort_values(["chosen", "npv_eur"], ascending=False, kind="stable")
        yield replace(shortened(_strategy_table(best_first), 5), title="The best strategies")
    yield shortened(failed_table(result.failed))
    yield more_in_report("each year's cash flow" + " and debt service" * (result.debt is not None))


def key_figures(result: Valuation) -> Iterator[KeyFigure]:
    npv = _npv_rounding(result)
    low, _, high = map(npv, result.npv_percentiles_eur.values())
    spread = f"P10 {low} to P90 {high}" if low != high else f"at {_discount_rate(result)}"
    yield KeyFigure("NPV", f"{npv(result.npv_eur)} EUR", spread)
    yield KeyFigure("IRR", " and ".join(map(rate, result.irrs)) or "none", "after tax")
    if result.debt is not None:
        yield KeyFigure("Equity IRR", rate(result.equity_irr), f"lowest DSCR: {number(result.min_dscr)}")
    yield KeyFigure("Payback", _years(result.payback_years), f"in a life of {_years(result.life['years'])}")
    even = f"break-even: {eur(result.break_even['capital_cost_eur'])}"
    yield KeyFigure(_capital_label(result), eur(result.capital_cost_eur), even)


def page_sections(result: Valuation) -> Iterator[Section]:
    yield Section("The figures", [_measure_table(result), _break_even_table(result)])
    yield Section("Cash flows", [*charts.cash_flows(result), _flow_table(result)])
    if result.debt is not None:
        yield Section("Debt", [*charts.debt(result.debt), _debt_table(result.debt)])
    yield Section("Other markets", [_market_table(result)])
    yield Section("Over the plant's life", list(charts.life(result)))
    if result.paths["npv_eur"].round().nunique() > 1:
        yield Section("Risk", [histogram("NPV distribution", {"Paths": result.paths["npv_eur"]}, "NPV, EUR", "Paths")])
    if result.sensitivities:
        yield Section(
            "Sensitivities", [charts.tornado(result, _sensitivity_labels(result)), _sensitivity_table(result)]
        )
    if result.strategies is not None:
        yield Section("Strategies", [charts.strategies(result.strategies), _strategy_table(result.strategies)])
    yield failed_section(result.failed)
