"""Reading series, beside what `pandas.read_csv` takes over the same files."""

import pandas as pd

import hydrowind
from benchmarks.harness import DATA, Bench, timed
from hydrowind.case.data import DataOptions
from hydrowind.data.inputs import prepare_inputs

OMIE_2025 = DATA / "raw" / "omie-day-ahead-2025"
QUARTER_HOURS = DATA / "tidy" / "spain-2025-wind.csv"
ALL_SERIES = ["day_ahead_price", "surplus_price", "deficit_price", "wind_forecast_mw", "wind_actual_mw"]


def run(bench: Bench) -> None:
    files = sorted(OMIE_2025.iterdir())
    baseline, _ = timed(lambda: [pd.read_csv(file, sep=";", skiprows=1, header=None) for file in files], 5)
    seconds, prices = timed(lambda: hydrowind.read_series(OMIE_2025), 5)
    bench.figure(f"pandas.read_csv, OMIE's {len(files)} files of 2025", baseline, "s")
    bench.figure("read_series, the same files as one checked year", seconds, "s")
    bench.at_most("  against pandas.read_csv", seconds / baseline, 2)
    bench.same("  mean price against 65.29", prices["day_ahead_price"].mean(), 65.29, 0.005)

    baseline, _ = timed(lambda: pd.to_datetime(pd.read_csv(QUARTER_HOURS)["time"], utc=True), 5)
    seconds, _ = timed(lambda: hydrowind.read_series(QUARTER_HOURS), 5)
    bench.figure("read_series, a quarter-hourly year of five series", seconds, "s")
    bench.figure("  against pandas.read_csv and to_datetime", seconds / baseline, "x")

    options, farms = DataOptions(stand_in=True), {"wind": 17.56}
    seconds, _ = timed(
        lambda: prepare_inputs(
            None, timezone="Europe/Madrid", options=options, required=ALL_SERIES, capacities_mw=farms, year=2015
        ),
        5,
    )
    bench.figure("The stand-in year, five series", seconds, "s")
