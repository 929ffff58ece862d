"""The backtest: its speed beside Pyomo + HiGHS, what it captures in every year of prices, and the two wind years."""

import hydrowind
from benchmarks.harness import DATA, Bench, timed

TIDY = DATA / "tidy"
LEAST_CAPTURE = {2015: 65, 2024: 75}
WIND_YEARS = {"denmark-2017-wind": (160, "Europe/Copenhagen"), "spain-2025-wind": (320, "Europe/Madrid")}


def spanish_year(year: int, **options: object) -> hydrowind.Backtest:
    """Torrejón, with the year before as history where there is one."""
    files = [path for each in (year - 1, year) if (path := TIDY / f"spain-{each}-prices.csv").exists()]
    return hydrowind.backtest("torrejon", files, start=f"{year}-01-01", **options)


def run(bench: Bench) -> None:
    spanish_year(2015, end="2015-01-10")  # compiles
    for name, storage_only in (("storage alone", True), ("independent and combined", False)):
        seconds, _ = timed(lambda only=storage_only: spanish_year(2015, storage_only=only))
        bench.figure(f"A year's backtest, {name}", seconds, "s")
        bench.at_most("  against Pyomo + HiGHS's hindsight year", seconds / bench.milp_year[0], 1)

    perfect = spanish_year(2015, storage_only=True, forecast="perfect", lookahead_hours=720)
    bench.at_least("Captured in 2015 with a perfect forecast of 30 days", 100 * perfect.capture_rate, 99, "%")
    for year in sorted(int(path.stem.split("-")[1]) for path in TIDY.glob("spain-*-prices.csv")):
        fixed, curves = (spanish_year(year, storage_only=True, bids=bids) for bids in ("fixed", "curves"))
        bench.figure(f"{year}: hindsight profit", curves.hindsight_storage_profit_eur, "EUR")
        bench.figure("  mean forecast error", curves.forecast_error_eur_mwh, "EUR/MWh")
        bench.figure("  captured by fixed quantities", 100 * fixed.capture_rate, "%")
        if year in LEAST_CAPTURE:
            bench.at_least("  captured by curves", 100 * curves.capture_rate, LEAST_CAPTURE[year], "%")
        else:
            bench.figure("  captured by curves", 100 * curves.capture_rate, "%")

    for data, (capacity_mw, timezone) in WIND_YEARS.items():
        for name in ("torrejon", "battery-wind"):
            case = hydrowind.load_case(name, {"wind.capacity_mw": capacity_mw, "timezone": timezone})
            result = hydrowind.backtest(case, TIDY / f"{data}.csv")
            bench.figure(f"{data}, {name}: hindsight gain", result.hindsight_gain_eur, "EUR")
            bench.figure("  realised gain", result.gain_eur, "EUR")
            for end, gain_eur in zip(("low", "high"), result.gain_interval_eur, strict=True):
                bench.figure(f"  its interval, {end}", gain_eur, "EUR")
            for end, fee in zip(("lowest", "highest"), result.owners.fee_range_eur_mwh or (), strict=False):
                bench.figure(f"  {end} fee at which both gain", fee, "EUR/MWh")
            bench.figure("  captured by the storage alone", 100 * result.capture_rate, "%")
