"""How a search for the best size is shown."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from rich.console import RenderableType

from hydrowind.case.sizing import Size
from hydrowind.report.blocks import KeyFigure, Section, Table
from hydrowind.report.charts import heatmap, lines
from hydrowind.report.terminal import table
from hydrowind.report.value import FAILED_HEADERS, Rows, failed_rows, failed_section, figure, rate, revenue_basis
from hydrowind.report.wording import number
from hydrowind.studies.size import Sizing

SHOWN_SIZES = 12
HEADERS = ["Size", "Cost cut", "Capital, EUR", "NPV, EUR", "IRR"]


def _size(row: dict[Any, Any]) -> str:
    return str(Size(*(row[name] for name in Size._fields)))


def answer(result: Sizing) -> str:
    best, even = result.best, result.earliest_break_even
    text = f"The best size is {_size(best)}, with an NPV of {figure(best['npv_eur'], 2, 'EUR')}"
    text += f" at costs cut by {rate(best['cost_cut'], 0)}." if best["cost_cut"] else "."
    if best["npv_eur"] < 0:
        text += " No size pays."
        if even:
            when = f", in {even['year']} at the trend of costs" if even["year"] else ""
            text += f" The first to break even is {_size(even)}, once costs fall by {rate(even['cost_cut'])}{when}."
    return f"{text} {revenue_basis(result, result.capture_rate)}"


def size_rows(sizes: pd.DataFrame) -> Rows:
    return [
        [
            _size(row),
            rate(row["cost_cut"], 1),
            number(row["capital_cost_eur"], 0),
            number(row["npv_eur"]),
            rate(row["irr"]),
        ]
        for row in sizes.reset_index().to_dict("records")
    ]


def ranked(result: Sizing) -> pd.DataFrame:
    """The sizes at the first level of cost, the best first."""
    first = result.sizes[result.sizes.index.get_level_values("cost_cut") == result.best["cost_cut"]]
    return first.sort_values("npv_eur", ascending=False, kind="stable")


def summary_blocks(result: Sizing) -> Iterator[RenderableType]:
    yield answer(result)
    sizes = ranked(result)
    title = f"The best {SHOWN_SIZES} of {len(sizes):,} sizes" if len(sizes) > SHOWN_SIZES else "Size"
    yield table([title, *HEADERS[1:]], size_rows(sizes.head(SHOWN_SIZES)))
    if len(result.best_by_cost) > 1:
        yield table(["Best at each cost", *HEADERS[1:]], size_rows(result.best_by_cost))
    if result.failed:
        yield table(FAILED_HEADERS, failed_rows(result.failed), text_columns=2)


def key_figures(result: Sizing) -> Iterator[KeyFigure]:
    best = result.best
    yield KeyFigure("Best size", _size(best), f"of {len(ranked(result)):,} tried")
    yield KeyFigure("NPV", figure(best["npv_eur"], 2, "EUR"), f"IRR: {rate(best['irr'])}")
    yield KeyFigure("Capital cost", figure(best["capital_cost_eur"], 0, "EUR"))


def page_sections(result: Sizing) -> Iterator[Section]:
    sizes, by_cost = ranked(result), result.best_by_cost.sort_index()
    npv = sizes.groupby(["capacity_mwh", "power_mw"])["npv_eur"].max().unstack()
    if min(npv.shape) > 1:
        note = "Each cell shows its best pump." if result.best["pump_mw"] else ""
        cells = npv.rename(index="{:g}".format, columns="{:g}".format)
        chart = heatmap("Sizing map", cells, "Power, MW", "Capacity, MWh", "NPV, EUR", note=note)
    else:
        names = {"power_mw": "Power, MW", "capacity_mwh": "Capacity, MWh", "pump_mw": "Pump, MW"}
        varied = max(names, key=lambda name: sizes.index.get_level_values(name).nunique())
        along = sizes.groupby(varied)["npv_eur"].max()
        chart = lines("Sizing map", {"NPV": (along.index, along)}, names[varied], "NPV, EUR", mode="lines+markers")
    best = {"Best NPV": (100 * by_cost.index, by_cost["npv_eur"])}
    yield Section(
        "The best size",
        [
            chart,
            lines("Best NPV by cost", best, "Cut in capital cost, %", "EUR", mode="lines+markers")
            if len(by_cost) > 1
            else None,
            Table(HEADERS, size_rows(by_cost)),
        ],
    )
    yield Section("Every size", [Table(HEADERS, size_rows(sizes))])
    yield failed_section(result.failed)
