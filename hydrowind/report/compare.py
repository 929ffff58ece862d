"""How a comparison is shown."""

from collections.abc import Iterator

from rich.console import RenderableType

from hydrowind.report.blocks import KeyFigure, Section, Table
from hydrowind.report.charts import waterfall
from hydrowind.report.efficiency import at_constant_efficiency, efficiency_charts
from hydrowind.report.operation import operation_map, schedule_section
from hydrowind.report.optimize import operation_rows
from hydrowind.report.terminal import period_text, table
from hydrowind.report.wording import CASH_LABELS, data_basis, number, percent
from hydrowind.studies.compare import Comparison
from hydrowind.studies.result import period_of

HEADERS = ["", "Independent", "Combined", "Difference"]
MONTH_HEADERS = ["Month", "Independent", "Combined", "Gain, EUR", "Compensated, MWh"]


def answer(result: Comparison) -> str:
    """The result in a sentence, and what it rests on."""
    verb, bounds = "loses" if round(result.gain_eur, 2) < 0 else "gains", result.gain_bounds_eur
    proof = "no bounds are proven" if bounds is None else f"proven bounds {number(bounds[0])} to {number(bounds[1])}"
    return (
        f"Combined operation ({result.combined.rule}) {verb} {number(abs(result.gain_eur))} EUR against independent "
        f"operation ({proof}{'' if result.gain_sign_proven else '; the sign is unproven'}). "
        f"The farm's whole imbalance cost is {number(result.wind_imbalance_cost_eur)} EUR. "
        "The gain is a hindsight figure: both runs know every price and deviation beforehand; "
        f"backtest gives what an operator could reach. {data_basis(result)}"
    )


def month_rows(result: Comparison) -> list[list[str]]:
    return [
        [
            str(month),
            number(row["independent_eur"], 0),
            number(row["combined_eur"], 0),
            number(row["gain_eur"], signed=True),
            f"{number(row['compensated_mwh'], 1)} ({percent(row['compensated_mwh'], row['deviation_mwh'])})",
        ]
        for month, row in result.monthly.iterrows()
    ]


def summary_blocks(result: Comparison) -> Iterator[RenderableType]:
    yield period_text(period_of(result.combined.schedule.index, result.combined.step_hours))
    yield answer(result)
    yield table(HEADERS, operation_rows([result.independent, result.combined]))
    yield table(MONTH_HEADERS, month_rows(result))


def key_figures(result: Comparison) -> Iterator[KeyFigure]:
    bounds, energy_mwh = result.gain_bounds_eur, result.combined.energy_mwh
    proof = "no proven bounds" if bounds is None else f"proven: {number(bounds[0])} to {number(bounds[1])}"
    if bounds is not None and bounds[1] - bounds[0] < 0.005:
        proof = "proven to the cent"
    yield KeyFigure("Gain from combining", f"{number(result.gain_eur)} EUR", proof)
    yield KeyFigure("Combined profit", f"{number(result.combined.profit_eur)} EUR", "storage and farms together")
    yield KeyFigure("Imbalance cost", f"{number(result.wind_imbalance_cost_eur)} EUR", "of the farms on their own")
    share = percent(energy_mwh["compensated"], energy_mwh["deviation"])
    yield KeyFigure("Deviations compensated", share, f"of {number(energy_mwh['deviation'], 1)} MWh")


def page_sections(result: Comparison) -> Iterator[Section]:
    independent, combined, case = result.independent, result.combined, result.case
    yield Section("Side by side", [Table(HEADERS, operation_rows([independent, combined]))])
    yield schedule_section("Combined operation over time", combined.schedule, combined.step_hours, case)
    changes_eur = {
        label: change
        for term, label in CASH_LABELS.items()
        if abs(change := combined.cash_eur.get(term, 0.0) - independent.cash_eur.get(term, 0.0)) >= 0.005
    }
    by_month_eur = {str(month): gain for month, gain in result.monthly["gain_eur"].items()}
    carried = "Energy stored at a month's end moves profit into the next month."
    yield Section(
        "Where the gain comes from",
        [
            waterfall("Gain by cash term", changes_eur, "Gain"),
            waterfall("Gain by month", by_month_eur, "Gain", note=carried) if len(by_month_eur) > 1 else None,
            Table(MONTH_HEADERS, month_rows(result)),
        ],
    )
    schedules = {"Independent": independent.schedule, "Combined": combined.schedule}
    efficiency = efficiency_charts(case, schedules | at_constant_efficiency(combined), combined.step_hours)
    yield Section("How the plant ran", [operation_map(combined.schedule, case), *efficiency])
