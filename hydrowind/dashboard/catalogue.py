"""The studies on offer: what each asks, what it needs, and an example that needs nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePath
from typing import Any

from hydrowind.case.curve import curve_name
from hydrowind.case.model import Case
from hydrowind.case.sizing import size_of, with_chemistry
from hydrowind.dashboard.periods import RECENT_SYNTHETIC_YEAR, SYNTHETIC_YEAR, trial_month
from hydrowind.dashboard.running import Request, Upload
from hydrowind.files import bundled_folder
from hydrowind.finance.flows import capital_cost_eur


@dataclass(frozen=True)
class Study:
    name: str  # of its function
    title: str
    command: str
    question: str
    amounts_eur: Callable[[Any], dict[str, float | None]]  # by which two of its results are compared
    lacks: Callable[[Case, Request], str | None] = lambda case, request: None  # why it cannot answer for these inputs
    example: Callable[[], Request] | None = None
    is_slow: bool = False  # so that a trial on synthetic series takes a month, not a year


def _no_farm(case: Case, request: Request) -> str | None:
    return None if case.portfolio() else "This case has no farm to combine with. Add one under Edit the case."


def _no_turbine(case: Case, request: Request) -> str | None:
    return "This case is a battery, which has no turbine curve." if case.storage.kind == "battery" else None


def _no_costs(case: Case, request: Request) -> str | None:
    finance = with_chemistry(case).finance.model_copy(update={"cost_cut": 0.0})
    if finance.energy_cost_eur_hm3 or capital_cost_eur(finance, size_of(case)):
        return None
    return "This case has no capital costs. Give them under Edit the case, in Costs and finance."


def _no_telemetry(case: Case, request: Request) -> str | None:
    if request.options["telemetry"]:
        return None
    return "A plan needs the plant's telemetry, and a price forecast among the data. Nothing is sent to a market."


def _plan_example() -> Request:
    folder = bundled_folder("docs/examples/plan")
    forecast, telemetry, positions = (
        Upload(name, (folder / name).read_bytes()) for name in ("forecast.csv", "telemetry.csv", "pdbf_20251014.1")
    )
    options = {"telemetry": telemetry, "positions": (positions,), "at": datetime(2025, 10, 14, 11, 30)}
    return Request("plan", str(folder / "battery.toml"), data=(forecast,), options=options)


_STUDIES = (
    Study(
        "compare",
        "Combine with wind",
        "compare",
        "What does combined operation gain over independent operation?",
        lambda result: {"Independent profit": result.independent.profit_eur, "Gain from combining": result.gain_eur},
        _no_farm,
        lambda: Request("compare", "torrejon", options={"year": SYNTHETIC_YEAR}),
    ),
    Study(
        "compare_curves",
        "Turbine curves",
        "curves compare",
        "What does another turbine curve change, and what does simplifying one cost?",
        lambda result: {
            f"Profit on {PurePath(curve_name(run.curve)).name}": run.independent.profit_eur
            for run in result.runs
            if run.is_true_curve
        },
        _no_turbine,
        lambda: Request("compare_curves", "torrejon", options=trial_month(SYNTHETIC_YEAR)),
        is_slow=True,
    ),
    Study(
        "backtest",
        "Backtest",
        "backtest",
        "What would be earned without foresight?",
        lambda result: {"Storage alone": result.storage_profit_eur, "Gain from combining": result.gain_eur},
        is_slow=True,
    ),
    Study(
        "value",
        "Investment",
        "value",
        "Does the investment pay?",
        lambda result: {"NPV": result.npv_eur, "Capital cost": result.capital_cost_eur},
        _no_costs,
        lambda: Request("value", "battery-project", options={"year": RECENT_SYNTHETIC_YEAR}),
    ),
    Study(
        "size",
        "Best size",
        "size",
        "At which size does it pay best?",
        lambda result: {"NPV of the best size": result.best["npv_eur"]},
        _no_costs,
        lambda: Request("size", "sevilla-2019"),
    ),
    Study(
        "plan",
        "Next gate",
        "plan",
        "What do I bid and send to the plant at the next gate?",
        lambda result: {"Expected from the storage": result.storage_gain_eur},
        _no_telemetry,
        _plan_example,
    ),
)
STUDIES = {study.name: study for study in _STUDIES}
