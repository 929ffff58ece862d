"""A seven-day quarter-hourly plan, beside the Pyomo model of the same gate."""

import pandas as pd

import hydrowind
from benchmarks.harness import DATA, Bench

AT = pd.Timestamp("2025-10-13T11:30", tz="Europe/Madrid")
ALONE = {"trade.topology": "stand_alone"}
PLANTS = {
    "A battery": ("battery-wind", ALONE, 20.0),
    "A battery with a cycle budget": ("battery-wind", ALONE | {"trade.cycles_per_day": 1}, 20.0),
    "A battery and wind on one connection": (
        "battery-wind",
        {"wind.capacity_mw": 320, "wind.scale": 0.2, "connection.export_limit_mw": 25},
        20.0,
    ),
    "Torrejón": ("torrejon", ALONE, 2670.0),
}


def run(bench: Bench) -> None:
    """Real prices stand for the forecast. Times are of the whole solve: rolling forward, rounding and pricing too."""
    series = hydrowind.read_series(DATA / "tidy" / "spain-2025-wind.csv")
    for name, (base, keys, level_mwh) in PLANTS.items():
        case = hydrowind.load_case(base, keys | {"plan.horizon_days": 7})
        given = {"at": AT, "telemetry": pd.DataFrame({"time": [AT], "level_mwh": level_mwh})}
        fast, reference = (
            min(
                (
                    hydrowind.plan(case, series, solver=solver, time_limit_seconds=bench.milp_limit_seconds, **given)
                    for _ in range(3)
                ),
                key=lambda result: result.solve_seconds,
            )
            for solver in ("auto", "milp")
        )
        bench.figure(f"{name}, {len(fast.schedule)} steps", fast.solve_seconds, "s")
        bench.figure("  with Pyomo + HiGHS", reference.solve_seconds, "s")
        # Equal optima round differently, so the two agree only to the rounding's worth.
        bench.same("  their profits", fast.profit_eur, reference.profit_eur, 1e-3 * abs(reference.storage_gain_eur))
        bench.at_least("  speed-up", reference.solve_seconds / fast.solve_seconds, 1)
