"""How one operation is shown."""

from collections.abc import Iterator

import pandas as pd

from hydrowind.report.blocks import KeyFigure, Section, Table
from hydrowind.report.charts import period_bars, waterfall
from hydrowind.report.efficiency import at_constant_efficiency, efficiency_charts
from hydrowind.report.operation import operation_map, schedule_section
from hydrowind.report.operation_tables import cash_table, cash_terms, energy_table, throughput_labels
from hydrowind.report.wording import CARRIED_OVER, COMBINED, PER_MW_YEAR, cash_label, counted, per_mw_year
from hydrowind.rounding import Rounding, eur, mwh
from hydrowind.studies.operation import Operation
from hydrowind.studies.result import period_of


def _with_farms(result: Operation) -> bool:
    return "deviation_mw" in result.schedule


def _proof(result: Operation) -> tuple[str, str]:
    """As a sentence, and as a note under the figure."""
    rounding = Rounding.of(result.profit_eur)
    if result.bound_eur is None:
        return "No bound is proven.", "no proven bound"
    if rounding.tells_apart(result.profit_eur, result.bound_eur):
        bound = rounding.outward(result.profit_eur, result.bound_eur)[1]
        return f"It is proven that no schedule earns more than {bound} EUR.", f"proven bound: {bound}"
    optimal = "proven optimal" + " to the digits shown" * bool(result.gap)
    return f"The schedule is {optimal}.", optimal


def answer(result: Operation) -> str:
    yearly = per_mw_year(result.storage_profit_eur_mw_year, period_of(result.schedule.index, result.step_hours))
    if _with_farms(result):
        who = COMBINED.get(result.rule, "The site")
        found = f"{who} earns {eur(result.profit_eur)}, of which the storage adds {eur(result.storage_profit_eur)}"
    else:
        found = f"The storage earns {eur(result.profit_eur)}"
    return f"{found}. That is {yearly}. {_proof(result)[0]}"


def summary_blocks(result: Operation) -> Iterator[Table]:
    yield cash_table([result])
    yield energy_table([result])


def key_figures(result: Operation) -> Iterator[KeyFigure]:
    yield KeyFigure("Profit", eur(result.profit_eur), _proof(result)[1])
    if _with_farms(result):
        yield KeyFigure("The storage adds", eur(result.storage_profit_eur), "to the farms alone")
    yield KeyFigure(PER_MW_YEAR, eur(result.storage_profit_eur_mw_year, unit=""), "of the storage")
    labels = throughput_labels(result.case.storage.kind == "battery")
    for flow, side in (("generated", "generating"), ("pumped", "pumping")):
        yield KeyFigure(labels[flow], mwh(result.energy_mwh[flow]), counted(result.starts[side], "start"))


def page_sections(result: Operation) -> Iterator[Section]:
    schedule, case = result.schedule, result.case
    terms_eur = {cash_label(term): result.cash_eur[term] for term in cash_terms([result])}
    figures = cash_table([result]).cells([*terms_eur, "Profit"])
    by_term = waterfall("Profit by cash term", terms_eur, "Profit", figures=figures) if len(terms_eur) > 1 else None
    months = schedule["profit_eur"].groupby(pd.DatetimeIndex(schedule.index).tz_localize(None).to_period("M")).sum()
    by_month = period_bars("Profit by month", months.to_frame("Profit"), note=CARRIED_OVER)
    yield Section("The figures", [*summary_blocks(result), by_term, by_month if len(months) > 1 else None])
    yield schedule_section("Operation over time", schedule, result.step_hours, case)
    efficiency = efficiency_charts(case, {"Schedule": schedule} | at_constant_efficiency(result), result.step_hours)
    yield Section("How the plant ran", [operation_map(schedule, case), *efficiency])
