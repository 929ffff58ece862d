"""Joining, aligning and cutting the series of a study."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from hydrowind import InputError, read_series
from tests.data.samples import MADRID, WITH_WIND, prepared, tidy, write

FARM = {"capacities_mw": {"wind": 10}}
STAND_IN = {"stand_in": True}
ALL = {name: [1, 1] for name in WITH_WIND}


@pytest.fixture
def files(tmp_path):
    return lambda *texts: [write(tmp_path, text, f"{letter}.csv") for letter, text in zip("abc", texts, strict=False)]


def test_prices_repeat_into_the_finest_price_step(files):
    given = files(tidy(day_ahead_price=[10.1, 20.3], wind_actual_mw=[1, 2]), tidy(minutes=15, surplus_price=range(8)))
    inputs = prepared(given, ["day_ahead_price", "surplus_price", "wind_actual_mw"])
    assert inputs.step_hours == 0.25
    assert inputs.frame["day_ahead_price"].tolist() == [10.1] * 4 + [20.3] * 4
    assert inputs.frame["wind_actual_mw"].sum() * 0.25 == 3
    assert inputs.sources["surplus_price"].sha256 == hashlib.sha256(given[1].read_bytes()).hexdigest()


@pytest.mark.parametrize(("minutes", "expected"), [(60, [5]), (15, [2, 4, 4, 10])])
def test_ten_minute_power_is_averaged_and_its_energy_kept(files, minutes, expected):
    prices = tidy(minutes=minutes, day_ahead_price=[1] * (60 // minutes))
    frame = prepared(files(prices, tidy(minutes=10, wind_actual_mw=[0, 6, 3, 3, 6, 12])), WITH_WIND[::4]).frame
    assert frame["wind_actual_mw"].tolist() == pytest.approx(expected)


def test_the_step_is_that_of_the_period(files):
    given = files(tidy("2025-09-30", day_ahead_price=[1] * 24), tidy("2025-10-01", 15, day_ahead_price=range(96)))
    assert prepared(given).step_hours == 0.25
    assert prepared(given, end="2025-10-01").step_hours == 1
    assert prepared(given, options={"step_minutes": 60}).frame.iloc[24, 0] == 1.5


def test_columns_not_asked_for_play_no_part(files):
    given = files(tidy(day_ahead_price=[1, 2], surplus_price=["oops", None]), tidy(minutes=15, wind_actual_mw=[9, 9]))
    inputs = prepared(given)
    assert (inputs.frame.to_dict("list"), inputs.notes) == ({"day_ahead_price": [1, 2]}, ())


def test_optional_sparse_and_named_columns(files):
    given = files(tidy(day_ahead_price=[1, 2, 3], intraday_3_price=[None, 5, None], **{"Gas Price": [7, 8, 9]}))
    frame = prepared(given, optional=["availability", "gas_price"], sparse=["intraday_3_price"]).frame
    assert frame.fillna(-1).to_dict("list") == {
        "day_ahead_price": [1, 2, 3],
        "gas_price": [7, 8, 9],
        "intraday_3_price": [-1, 5, -1],
    }


def test_overlapping_files_must_agree_and_the_finer_is_kept(files):
    quarters = tidy(minutes=15, day_ahead_price=[1, 2, 3, 4])
    assert prepared(files(tidy(day_ahead_price=[2.5, 9]), quarters)).frame.iloc[:, 0].tolist() == [1, 2, 3, 4, *[9] * 4]
    differing = files(tidy(day_ahead_price=[3, 9]), quarters)
    with pytest.raises(InputError, match=r"at 2025-01-13T00:00 is 2\.5 in .*b\.csv but 3 in .*a\.csv"):
        prepared(differing)
    without_b = {"files": [{"match": "b.csv", "columns": {"day_ahead_price": ""}}]}
    assert prepared(differing, options=without_b).frame.iloc[:, 0].tolist() == [3, 9]


def test_without_a_period_the_common_span_is_used_and_noted(files):
    given = files(tidy(day_ahead_price=[1, 2, 3]), tidy("2025-01-13 01:00", surplus_price=[5, 6, 7]))
    inputs = prepared(given, WITH_WIND[:2])
    assert inputs.frame["day_ahead_price"].tolist() == [2, 3]
    assert "The period is 2025-01-13T01:00 to 2025-01-13T03:00" in inputs.notes[0]


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        ({"year": 2025}, "ask for --start 2025-01-13T00:00 --end 2025-01-13T02:00"),
        ({"year": 2015}, "covers 2025-01-13T00:00 to 2025-01-13T02:00, not 2015-01-01T00:00 to 2016-01-01T00:00"),
        ({"start": "2026-01-01"}, "no time in common in the period"),
        ({"start": "2025-01-13T00:20"}, "falls inside a step of 60 min"),
        ({"start": "2025-01-14", "end": "2025-01-13"}, "must come after"),
        ({"start": "13/01/2025"}, "is no date"),
        ({"start": "2025-03-30T02:00"}, "does not exist"),
        ({"start": "2025-10-26T02:00"}, r"Write 2025-10-26T02:00\+02:00 or 2025-10-26T02:00\+01:00"),
        ({"year": 2025, "end": "2025-02-01"}, "not both"),
        ({"year": 15}, "a year from 1950"),
    ],
)
def test_periods_that_cannot_be_served(files, period, cause):
    with pytest.raises(InputError, match=cause):
        prepared(files(tidy(day_ahead_price=[1, 2])), options=STAND_IN, **period)


def test_short_gaps_are_filled_only_on_request_and_counted(files):
    given = files(tidy("2025-01-13 01:00", day_ahead_price=[10, None, None, 40, 50]))
    for hours in (0, 1):
        with pytest.raises(InputError, match=r"gap from 2025-01-13T02:00 to 2025-01-13T04:00.*fill_gaps_hours=2"):
            prepared(given, options={"fill_gaps_hours": hours})
    inputs = prepared(given, options={"fill_gaps_hours": 2}, start="2025-01-13")
    assert inputs.frame.iloc[:, 0].tolist() == [10, 10, 20, 30, 40, 50]
    assert inputs.sources["day_ahead_price"].filled_steps == 3
    assert "3 steps hold values that were filled" in inputs.notes[0]
    assert len(prepared(given, start="2025-01-13T04:00").frame) == 2


def test_the_edge_of_the_period_does_not_make_a_long_gap_short(files):
    given = files(tidy(day_ahead_price=[1, *[None] * 5, 1, 1]))
    with pytest.raises(InputError, match="has a gap"):
        prepared(given, options={"fill_gaps_hours": 2}, start="2025-01-13T05:00")


def test_kilowatts_for_megawatts(files):
    given = files(tidy(**ALL | {"wind_forecast_mw": [1000, 9000], "wind_actual_mw": [2000, 3000]}))
    with pytest.raises(InputError, match=r"is 9000 at 2025-01-13T01:00, far beyond .* 10 MW.*data\.unit=kW"):
        prepared(given, WITH_WIND, **FARM)
    assert prepared(given, WITH_WIND, {"unit": "kW"}, **FARM).frame.iloc[1].tolist() == [1, 1, 1, 9, 3]


def test_options_reach_the_file_that_needs_them(files):
    meter = "Fecha;Energía\n13/01/2025 00:00;1000\n13/01/2025 01:00;2000\n"
    given = files(tidy(day_ahead_price=[10, 20], solar_actual_mw=[5, 6]), meter)
    keys = {"columns": {"wind_actual_mw": "energia"}, "unit": "kWh", "stamps": "end", "timezone": "UTC"}
    for options in (keys, {"files": [{"match": "b.*", **keys}]}):
        frame = prepared(given, ["day_ahead_price", "solar_actual_mw", "wind_actual_mw"], options).frame
        assert frame.to_numpy().tolist() == [[10, 5, 1], [20, 6, 2]]


def test_deviations_alone_are_enough(files):
    inputs = prepared(files(tidy(day_ahead_price=[50, 50], wind_deviation_mw=[1, -2])), WITH_WIND, STAND_IN, **FARM)
    assert list(inputs.frame) == [*WITH_WIND[:3], "wind_deviation_mw"]
    assert [source.synthetic for source in inputs.sources.values()] == [False, True, True, False]
    assert "day-ahead revenue is left out" in " ".join(inputs.notes)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"wind_actual_mw": [1, 1]}, STAND_IN, "nothing gives wind_forecast_mw.*or wind_deviation_mw alone"),
        ({"surplus_price": [1, 1]}, STAND_IN, "gives surplus_price, but nothing gives deficit_price"),
        ({"surplus_price": [1, 1], "deficit_price": [1, 1]}, STAND_IN, "beside a synthetic day-ahead price"),
        (ALL | {"day_ahead_price": [None, None]}, STAND_IN, "a column for day_ahead_price, but no values"),
        ({"day_ahead_price": [1, 1], "eolo": [1, 1]}, {}, "no data for surplus_price.*stand_in=true.*recognised: eolo"),
    ],
)
def test_real_and_synthetic_are_not_mixed_misleadingly(files, columns, options, cause):
    with pytest.raises(InputError, match=cause):
        prepared(files(tidy(**columns)), WITH_WIND, options, **FARM)


def test_history_reaches_back_as_far_as_the_data(files):
    given = files(tidy(day_ahead_price=[*range(10), None, *range(11, 96)]))
    for days, first in ((0, 72), (1, 48), (30, 0)):
        history = prepared(given, start="2025-01-16", history_days=days).history["day_ahead_price"]
        np.testing.assert_array_equal(history, [np.nan if hour == 10 else hour for hour in range(first, 72)])


def test_provenance_travels_with_a_frame_until_it_is_changed(files):
    (path,) = files(tidy(day_ahead_price=[1, 2]))
    frame = read_series(path)
    assert prepared(frame).sources == prepared(path).sources
    changed = prepared(frame * 2).sources["day_ahead_price"]
    assert (changed.source, changed.sha256) == (f"DataFrame derived from {path}", None)
    assert prepared(prepared(None, options=STAND_IN, year=2015).frame).sources["day_ahead_price"].synthetic


def test_a_frame_with_a_time_column_of_text():
    frame = pd.DataFrame({"time": ["2025-01-13T00:00Z", "2025-01-13T01:00Z"], "day_ahead_price": [1, 2]})
    assert prepared(frame).frame.index[0] == pd.Timestamp("2025-01-13 01:00", tz=MADRID)


def test_a_folder_may_hold_other_files(tmp_path, files):
    files(tidy(day_ahead_price=[1, 2]), tidy(temperature=[3, 4]), "name,size\na,1\n")
    assert "b.csv" in prepared(tmp_path).notes[0]
    assert "c.csv" in prepared(tmp_path).notes[0]
