"""Published and independently computed optima, on real prices."""

import json

import pandas as pd
import pytest

from hydrowind import compare, load_case, optimize
from tests.support import battery, cents, series


@pytest.mark.parametrize(("year", "profit_eur"), [(2015, 1_920_290.64), (2024, 10_471_212.26)])
def test_torrejon_alone(real_data, year, profit_eur):
    result = optimize("torrejon", real_data / f"tidy/spain-{year}-prices.csv", year=year)
    assert result.profit_eur == cents(profit_eur)
    assert result.bound_eur == cents(profit_eur)
    assert result.gap < 1e-9
    assert not result.synthetic


@pytest.mark.parametrize(
    ("first_hour", "first_price", "hours", "profit_eur", "solvers"),
    [
        ("2015-01-01 01:00", 48.10, 168, 172_904.50, ["dp", "milp"]),
        ("2015-04-01 00:00", 24.65, 168, 143_985.15, ["dp", "milp"]),
        ("2015-07-01 00:00", 59.52, 168, 152_896.04, ["dp", "milp"]),
        ("2015-10-08 00:00", 54.00, 168, 142_065.92, ["dp", "milp"]),
        ("2015-01-01 01:00", 48.10, 8759, 2_129_172.76, ["dp"]),
    ],
)
def test_the_2016_study(real_data, first_hour, first_price, hours, profit_eur, solvers):
    """Its first hour only pays for 65 MWh of pumping, and it reports profit before tolls."""
    first = pd.Timestamp(first_hour, tz="Europe/Madrid")
    period = {"start": first + pd.Timedelta(hours=1), "end": first + pd.Timedelta(hours=hours)}
    for solver in solvers:
        result = optimize("torrejon-published", real_data / "tidy/spain-2015-prices.csv", solver=solver, **period)
        assert result.profit_eur - result.cash_eur["tolls"] - 65 * first_price == cents(profit_eur)


WEEKS = {
    "january": ("denmark-2017-wind", 160, "2017-01-09", "2017-01-16"),
    "clock change": ("denmark-2017-wind", 160, "2017-10-23", "2017-10-30"),
    "quarter-hours": ("spain-2025-wind", 320, "2025-05-10", "2025-05-12"),
}


@pytest.mark.parametrize(
    ("week", "case", "rule", "independent_eur", "combined_eur"),
    [
        ("january", "torrejon", "forced", 512_392.74, 513_774.38),
        ("january", "torrejon", "optimal", 512_392.74, 514_761.81),
        ("january", "battery-wind", "optimal", 500_240.80, 503_766.80),
        ("clock change", "torrejon", "forced", 459_478.57, 460_516.31),
        ("clock change", "torrejon", "optimal", 459_478.57, 461_161.10),
        ("clock change", "battery-wind", "optimal", 364_394.24, 368_737.39),
        ("quarter-hours", "torrejon", "forced", 55_376.95, 59_038.12),
        ("quarter-hours", "torrejon", "optimal", 55_376.95, 59_213.42),
        ("quarter-hours", "battery-wind", "optimal", 15_493.44, 26_291.28),
    ],
)
def test_with_wind(real_data, week, case, rule, independent_eur, combined_eur):
    file, capacity_mw, start, end = WEEKS[week]
    case = load_case(case, {"wind.capacity_mw": capacity_mw})
    result = compare(case, real_data / f"tidy/{file}.csv", start=start, end=end, compensation=rule)
    assert result.independent.profit_eur == cents(independent_eur)
    assert result.combined.profit_eur == cents(combined_eur)
    assert result.gain_bounds_eur == (cents(result.gain_eur), cents(result.gain_eur))
    assert result.monthly["gain_eur"].sum() == cents(result.gain_eur)


def test_battery_year(real_data):
    case = battery(power_mw=5, capacity_mwh=10, charge_efficiency=0.9)
    assert optimize(case, real_data / "tidy/spain-2024-prices.csv").profit_eur == cents(278_303.17)


@pytest.mark.parametrize("solver", ["dp", "milp"])
def test_battery_cases_of_energypylinear(real_data, solver):
    cases = json.loads((real_data / "battery-cases.json").read_text())["cases"]
    assert cases
    for known in cases:
        keys = dict(known["battery"])
        minutes, initial, final = (keys.pop(key) for key in ("step_minutes", "initial_charge_mwh", "final_charge_mwh"))
        case = battery(**keys, initial_mwh=initial, final_level=final, final_level_exact=True)
        result = optimize(case, series(known["prices"], minutes=minutes), solver=solver)
        assert result.profit_eur == pytest.approx(known["optimal_profit"], abs=1e-4), known["id"]
