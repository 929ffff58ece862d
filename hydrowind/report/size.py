"""How a search for the best size is shown."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from hydrowind.case.sizing import has_reversible_units, with_volume
from hydrowind.report.blocks import INK, Chart, Foresight, KeyFigure, Rows, Section, Table
from hydrowind.report.charts import axis, colour_scale, lines
from hydrowind.report.failures import failed_section, failed_table
from hydrowind.report.heading import revenue_foresight
from hydrowind.report.terminal import shortened
from hydrowind.report.wording import rate
from hydrowind.rounding import Rounding, eur
from hydrowind.studies.size import Design, Sizing

SHOWN_SIZES = 8  # in the terminal
MOST_LABELLED = 9  # columns of the map that have room for their figures
_AXES = {
    "power_mw": "Power, MW",
    "capacity_mwh": "Capacity, MWh",
    "volume_hm3": "Upper reservoir, hm³",
    "pump_mw": "Pump, MW",
    "wind_mw": "Wind farm, MW",
    "solar_mw": "Solar farm, MW",
}


def _size(row: dict[Any, Any]) -> str:
    text = str(Design(**{name: row[name] for name in Design._fields if name in row}))
    return with_volume(text, row.get("volume_hm3"))


def _capital_eur(row: dict[Any, Any]) -> float:
    """With the farms, where their size is searched."""
    return row["capital_cost_eur"] + row.get("farm_cost_eur", 0.0)


def foresight(result: Sizing) -> Foresight:
    return revenue_foresight(result, result.capture_rate)


def answer(result: Sizing) -> str:
    best, even = result.best, result.earliest_break_even
    opening = "No size pays: the best" if best["npv_eur"] < 0 else "The best size"
    text = f"{opening} is {_size(best)}, with an NPV of {eur(best['npv_eur'])}"
    text += f" at costs cut by {rate(best['cost_cut'], 0)}." if best["cost_cut"] else "."
    if "min_profit_eur_cycle" in best:
        cap = "no cap" if best["cycle_cap_per_day"] is None else f"at most {best['cycle_cap_per_day']:g} a day"
        text += f" It cycles only for a profit of {best['min_profit_eur_cycle']:,g} EUR or more, with {cap}."
    if best["npv_eur"] < 0 and even:
        when = f", in {even['year']} at the trend of costs" if even["year"] else ""
        text += f" The first to break even is {_size(even)}, once costs fall by {rate(even['cost_cut'])}{when}."
    return text


def _size_table(title: str, sizes: pd.DataFrame) -> Table:
    records = sizes.reset_index().to_dict("records")
    rounding = Rounding.of_table([*map(_capital_eur, records), *sizes["npv_eur"]], sizes["npv_eur"].abs().max())
    has_cuts = any(row["cost_cut"] for row in records)
    rows: Rows = [
        [
            _size(row),
            *[rate(row["cost_cut"])] * has_cuts,
            rounding(_capital_eur(row)),
            rounding(row["npv_eur"]),
            rate(row["irr"]),
        ]
        for row in records
    ]
    return Table([title, *["Cost cut"] * has_cuts, "Capital, EUR", "NPV, EUR", "IRR"], rows)


def ranked(result: Sizing) -> pd.DataFrame:
    """The sizes at the first level of cost, the best first."""
    first = result.sizes[result.sizes.index.get_level_values("cost_cut") == result.best["cost_cut"]]
    return first.sort_values("npv_eur", ascending=False, kind="stable")


def summary_blocks(result: Sizing) -> Iterator[Table]:
    yield shortened(_size_table("Size, the best first", ranked(result)), SHOWN_SIZES)
    if len(result.best_by_cost) > 1:
        yield shortened(_size_table("Best at each cost", result.best_by_cost))
    yield shortened(failed_table(result.failed))


def key_figures(result: Sizing) -> Iterator[KeyFigure]:
    best = result.best
    yield KeyFigure("Best size", _size(best), f"of {len(ranked(result)):,} tried")
    yield KeyFigure("NPV", eur(best["npv_eur"]), f"IRR: {rate(best['irr'])}")
    yield KeyFigure("Capital cost", eur(_capital_eur(best)))


def _short(amount: float) -> str:
    divisor, suffix = next((each for each in ((1e9, "bn"), (1e6, "M"), (1e3, "k")) if abs(amount) >= each[0]), (1, ""))
    return f"{float(f'{amount / divisor:.3g}'):g}{suffix}"


def _sizing_map(result: Sizing) -> Chart | None:
    """Along the two dimensions with the most values tried. A size that was not tried has no mark."""
    rows, best = ranked(result).reset_index(), result.best
    varied = [name for name in _AXES if name in rows and rows[name].nunique() > 1]
    if "volume_hm3" in varied:
        varied.remove("capacity_mwh")
    if "power_mw" in varied and "pump_mw" in varied and has_reversible_units(result.case):
        varied.remove("pump_mw")
    if not varied:
        return None
    shown = [name for name in varied if name in sorted(varied, key=lambda name: -rows[name].nunique())[:2]]
    rows = rows.drop_duplicates(shown).sort_values(shown)
    note = "Each point shows the best that was tried of the other dimensions." * (len(varied) > 2)
    label = {"text": "Best", "arrowhead": 2, "arrowcolor": INK, "ax": 0, "ay": -34, "standoff": 7, "bgcolor": "white"}
    if len(shown) == 1:
        points = {"NPV": (rows[shown[0]], rows["npv_eur"])}
        chart = lines("Sizing map", points, _AXES[shown[0]], "NPV, EUR", mode="lines+markers", note=note)
        mark = label | {"x": best[shown[0]], "y": best["npv_eur"]}
        return replace(chart, layout=chart.layout | {"annotations": [mark]})
    # Refinement crowds the values near the best, so they are spaced evenly.
    ticks = [sorted(set(rows[name])) for name in shown]
    x, y = ([values.index(each) for each in rows[name]] for name, values in zip(shown, ticks, strict=True))
    npv_eur, is_best = rows["npv_eur"].to_numpy(), (rows.index == 0).tolist()
    outline = {"color": INK, "width": [3 if each else 1 for each in is_best]}
    trace = {
        "type": "scatter",
        "mode": "markers+text" if len(ticks[0]) <= MOST_LABELLED else "markers",
        "name": "NPV",
        "x": x,
        "y": y,
        "text": list(map(_short, npv_eur)),
        "textposition": "bottom center",
        "hovertext": [f"{_size(row)}: {eur(row['npv_eur'])}" for row in rows.to_dict("records")],
        "hoverinfo": "text",
        "marker": {
            "symbol": "square",
            "size": 18,
            "color": npv_eur,
            "line": outline,
            **colour_scale(npv_eur, "NPV, EUR"),
        },
    }
    layout: dict[str, Any] = {
        f"{side}axis": axis(
            _AXES[name],
            tickvals=list(range(len(values))),
            ticktext=[f"{each:,g}" for each in values],
            range=[-0.7, len(values) - 0.3],
            zeroline=False,
        )
        for side, name, values in zip("xy", shown, ticks, strict=True)
    }
    mark = label | {"x": x[is_best.index(True)], "y": y[is_best.index(True)], "ax": 34, "ay": -22, "standoff": 12}
    layout |= {"annotations": [mark], "height": min(max(340, 110 + 54 * len(ticks[1])), 900)}
    return Chart("Sizing map", [trace], layout, note=f"Only the sizes that were tried are marked. {note}".strip())


def page_sections(result: Sizing) -> Iterator[Section]:
    by_cost = result.best_by_cost.sort_index()
    best = {"Best NPV": (100 * by_cost.index, by_cost["npv_eur"])}
    yield Section(
        "The best size",
        [
            _sizing_map(result),
            lines("Best NPV by cost", best, "Cut in capital cost, %", "EUR", mode="lines+markers")
            if len(by_cost) > 1
            else None,
            _size_table("Best at each cost", by_cost) if len(by_cost) > 1 else None,
        ],
    )
    yield Section("Every size", [_size_table("Size, the best first", ranked(result))])
    yield failed_section(result.failed)
