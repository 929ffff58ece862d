"""How a comparison is shown."""

from collections.abc import Iterator

from rich.console import RenderableType

from hydrowind.report.optimize import operation_rows
from hydrowind.report.terminal import period_text, table
from hydrowind.report.wording import data_basis, number, percent
from hydrowind.studies.compare import Comparison
from hydrowind.studies.result import period_of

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
    yield table(["", "Independent", "Combined", "Difference"], operation_rows([result.independent, result.combined]))
    yield table(MONTH_HEADERS, month_rows(result))
