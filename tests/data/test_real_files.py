"""Files as their publishers serve them. The counts and means were worked out from the raw columns."""

import numpy as np
import pandas as pd
import pytest

from hydrowind import InputError, read_series
from tests.support import run, run_json

PRICE = "day_ahead_price"
# Pattern under formats/: options, series, first step in Madrid, number of values, mean over time.
READS = {
    "energinet/Elspot*": ((), PRICE, "2024-08-29T00:00", 1681, 76.91),
    "energinet/Regulating*": ((), "deficit_price", "2024-10-03T00:00", 841, 85.19),
    "entsoe/api-xml/DE_*": ((), PRICE, "2024-10-06T00:00", 48, 69.31),
    "entsoe/api-xml/ES_*": ((), PRICE, "2025-09-29T00:00", 240, 78.78),
    "entsoe/api-xml/imbalance*": ((), "surplus_price", "2024-01-01T01:00", 384, 7.51),
    "entsoe/api-xml/wind*": ((), "wind_forecast_mw", "2024-02-08T00:00", 288, 1316.51),
    "entsoe/new-gui/*PRICES_2023*": ((), PRICE, "2024-01-01T00:00", 8784, 45.57),
    "entsoe/new-gui/*PRICES_Test*": ((), PRICE, "2025-01-24T00:00", 24, 79.64),
    "entsoe/new-gui/*WIND*": ((), "wind_actual_mw", "2025-01-24T00:00", 96, 2084.30),
    "entsoe/old-gui/EE_*": ((), "wind_forecast_mw", "2023-01-01T01:00", 8736, 72.54),
    "entsoe/old-gui/ES_*": ((), PRICE, "2024-01-01T00:00", 6647, 52.76),
    "entsoe/old-gui/HR_*": ((), "deficit_price", "2023-01-01T00:00", 8760, 106.21),
    "esios/*_1001_*": (("--column", f"{PRICE}=1001"), PRICE, "2021-10-31T00:00", 25, 110.34),
    "esios/*_10211_*": (("--column", f"{PRICE}=10211"), PRICE, "2024-03-09T00:00", 24, 8.12),
    "esios/export*": ((), PRICE, "2017-01-01T00:00", 1056, 65.69),
    "nordpool/elspot*": (("--zone", "DK1"), PRICE, "2017-01-01T00:00", 8760, 30.08),
    "nordpool/regulating*": (("--zone", "dk1"), "surplus_price", "2017-01-01T00:00", 8760, 26.85),
    "omie/INT_PBC*": ((), PRICE, "2025-10-01T00:00", 96, 87.08),
    "omie/PrecioIntra*": ((), "intraday_2_price", "2009-01-02T00:00", 24, 50.49),
    "omie/PrecioMD_OMIE_2020*": ((), PRICE, "2020-10-22T00:00", 24, 45.22),
    "omie/PrecioMD_OMIE_2022*": ((), PRICE, "2022-10-30T00:00", 25, 135.62),
    "omie/*_20240331.1": ((), PRICE, "2024-03-31T00:00", 23, 0.83),
    "omie/*_20241027.1": ((), PRICE, "2024-10-27T00:00", 25, 77.67),
    "omie/*_20251001.1": ((), PRICE, "2025-10-01T00:00", 96, 87.08),
    "omie/*_20251026.1": ((), PRICE, "2025-10-26T00:00", 100, 51.28),
    "omie/*_2025010101.1": ((), "intraday_1_price", "2025-01-01T00:00", 24, 99.90),
    "omie/*_2025033001.1": ((), "intraday_1_price", "2025-03-30T00:00", 92, -2.24),
    "omie/*_2025102601.1": ((), "intraday_1_price", "2025-10-26T00:00", 100, 48.02),
    "omie/*_2026102503.1": ((), "intraday_3_price", "2026-10-25T12:00", 48, 127.09),
    "ree-apidatos/*": ((), PRICE, "2023-04-08T00:00", 24, 86.62),
    "ren/*": ((), PRICE, "2023-01-01T00:00", 27984, 70.45),
    "smard/*": (("--zone", "Dänemark 1"), PRICE, "2022-01-01T00:00", 168, 115.96),
}


@pytest.fixture(scope="module")
def sample(real_data):
    return lambda pattern: next((real_data / "formats").glob(pattern))


def test_no_sample_is_left_out(real_data, sample):
    files = {path for path in (real_data / "formats").glob("*/**/*") if path.is_file()}
    assert files == set(map(sample, READS))


@pytest.mark.parametrize("pattern", READS)
def test_steps_and_mean(sample, pattern):
    options, name, start, steps, mean = READS[pattern]
    found = next(one for one in run_json("data", "show", sample(pattern), *options)["series"] if one["name"] == name)
    assert (found["start"][:16], found["steps"]) == (start, steps)
    assert found["mean"] == pytest.approx(mean, abs=0.0051)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("nordpool/elspot*", "several zones: SYS, SE1"),
        ("smard/*", "several zones: DE-LU"),
        ("esios/*_1001_*", "energía activa del PVPC"),
        ("esios/*_10211_*", "Precio medio horario final"),
    ],
)
def test_an_ambiguous_file_lists_the_choices(sample, pattern, cause):
    result = run("data", "show", sample(pattern))
    assert result.exit_code == 2
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("pattern", "zone", "tidy", "year"),
    [("nordpool/*", "DK1", "denmark-2017-wind.csv", 2017), ("ren/*", "ES", "spain-2024-prices.csv", 2024)],
)
def test_every_step_lands_where_another_source_has_it(real_data, pattern, zone, tidy, year):
    frame = read_series(list((real_data / "formats").glob(pattern)), zone=zone, year=year)
    truth = pd.read_csv(real_data / "tidy" / tidy)
    assert (frame.index == pd.to_datetime(truth["time"], utc=True)).all()
    np.testing.assert_allclose(frame, truth[frame.columns], atol=0.0051)


def test_three_publishers_agree_across_the_change_to_quarter_hours(real_data, sample):
    year = read_series(real_data / "raw" / "omie-day-ahead-2025", year=2025)[PRICE]
    assert (len(year), round(year.mean(), 2)) == (35_040, 65.29)
    for pattern in ("entsoe/api-xml/ES_*", "omie/INT_PBC*"):
        other = read_series(sample(pattern))[PRICE]
        assert other.tolist() == year[other.index].tolist()


def test_optimize_runs_on_the_folder_as_downloaded(real_data):
    result = run_json("optimize", "--year", 2025, "--data", real_data / "raw" / "omie-day-ahead-2025")
    assert result["inputs"][PRICE]["source"].endswith("omie-day-ahead-2025 (365 files), zone ES")
    assert result["inputs"][PRICE]["synthetic"] is False
    assert result["profit_eur"] > 0


def test_intraday_auctions_without_a_result_stay_empty(real_data):
    frame = read_series(real_data / "raw" / "omie-2026-jan-feb")
    assert frame.isna().sum().to_dict() == {PRICE: 0, "intraday_1_price": 4 * 96, "intraday_2_price": 0}


def test_reserve_band_price_of_2015(real_data):
    assert round(read_series(real_data / "raw" / "esios-afrr-2015", year=2015)["reserve_price"].mean(), 2) == 19.58


def test_sotavento_as_hourly_mw_through_options_alone(real_data):
    path = real_data / "raw" / "sotavento-2016" / "wind farm historical data.csv"
    options = {"columns": {"wind_actual_mw": "Energy"}, "unit": "kWh", "stamps": "end", "file_timezone": "UTC"}
    with pytest.raises(InputError, match=r"first of 6 gaps of up to 80\.83 h"):
        read_series(path, step_minutes=60, **options)
    frame = read_series(path, timezone="UTC", year=2016, step_minutes=60, fill_gaps_hours=81, **options)
    kwh = pd.read_csv(path)["Energy"].to_numpy().reshape(8784, 6).sum(axis=1)
    measured = ~np.isnan(kwh)
    np.testing.assert_allclose(frame["wind_actual_mw"][measured], kwh[measured] / 1000, atol=1e-9)
    assert frame.attrs["sources"]["wind_actual_mw"]["filled_steps"] == (~measured).sum()
