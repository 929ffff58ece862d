"""Comparing curves, and replaying simplified schedules."""

import pytest

from hydrowind import InputError, compare, compare_curves
from tests.support import battery, cents, hydro, series, with_wind


@pytest.fixture
def half(tmp_path):
    """A turbine that is truly half as efficient as its case believes."""
    (tmp_path / "half.toml").write_text("efficiency = 0.5")
    return str(tmp_path / "half.toml")


def test_a_constant_that_is_too_high_runs_dry(half):
    """20 MWh give 10 MW twice in the plan. In truth the first hour takes it all, though the second pays more."""
    case = hydro(curve=half, upper={"capacity_mwh": 20, "initial_mwh": 20})
    constant, true = compare_curves(case, series([30, 50]), curves=[half], efficiencies=["constant"]).runs
    assert (constant.independent.profit_eur, true.independent.profit_eur) == (cents(800), cents(500))
    assert (constant.mean_power_mw, constant.mean_efficiency, true.mean_efficiency) == pytest.approx((10, 1, 0.5))
    assert constant.replay.extra_water_mwh == pytest.approx(20)
    (breach,) = constant.replay.breaches
    assert (breach.reservoir, breach.limit, breach.worst_mwh, breach.steps) == ("upper", "minimum", 20, 1)
    assert breach.first_time == "2025-01-06T01:00+01:00"
    assert (constant.replay.profit_eur, constant.simplification_cost_eur) == (cents(300), cents(200))
    assert (true.is_true_curve, true.replay, true.comparison) == (True, None, None)


def test_a_constant_that_is_too_low_overflows(tmp_path):
    """The plan empties 10 MWh with 5 MW, then pumps 10. In truth 5 MWh are left, and the pump has no room."""
    (curve := tmp_path / "lossless.toml").write_text("efficiency = 1")
    full = {"capacity_mwh": 10, "initial_mwh": 10}
    plant = {"turbine_max_mw": 5, "turbine_efficiency": 0.5, "pump_mw": 10, "curve": str(curve), "upper": full}
    case = hydro(**plant, lower={"capacity_mwh": 12, "initial_mwh": 0})
    replay = compare_curves(case, series([100, -10]), curve=curve, efficiency="constant").runs[0].replay
    found = [(breach.reservoir, breach.limit, breach.worst_mwh) for breach in replay.breaches]
    assert found == [("upper", "maximum", 5), ("lower", "minimum", 5)]
    assert (replay.profit_eur, replay.steps_adjusted) == (cents(500), 1)


def test_a_missed_final_level_is_a_breach(half):
    case = hydro(curve=half, final_level=10, upper={"capacity_mwh": 20, "initial_mwh": 20})
    replay = compare_curves(case, series([50]), curves=[half]).runs[0].replay
    assert [(breach.limit, breach.worst_mwh) for breach in replay.breaches] == [("final level", 10)]
    assert replay.profit_eur == cents(250)


WIND = with_wind([20, 90, 10, 80, 70, 15], 5, [7, 3, 5, 8, 2, 6], surplus=5, deficit=120)
PLANT = {"turbine_min_mw": 3, "pump_mw": 6, "upper": {"capacity_mwh": 20, "initial_mwh": 8}}


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_each_row_is_the_comparison_of_that_curve_and_model(solver):
    case = hydro({"wind": {"capacity_mw": 8}}, **PLANT, turbine_count=2, turbine_start_eur=5)
    result = compare_curves(case, WIND, curves=["kaplan", "torrejon-scaled"], segments=3, solver=solver)
    assert len(result.table) == 6
    for model, options in (("piecewise", {"segments": 3}), ("quadratic", {})):
        alone = compare(case, WIND, curve="kaplan", efficiency=model, **options)
        row = result.table.loc["kaplan", model]
        assert (row.profit_eur, row.gain_eur) == pytest.approx((alone.independent.profit_eur, alone.gain_eur), abs=0.3)
    assert (result.table["simplification_cost_eur"].dropna() > -0.3).sum() == 4


def test_a_tables_truth_is_its_own_points(tmp_path):
    (curve := tmp_path / "points.csv").write_text("power_mw,efficiency\n3,60\n5,80\n7,75\n10,80")
    for segments, true in ((None, "piecewise"), (1, "table")):
        result = compare_curves(hydro(**PLANT), WIND, curves=[curve], segments=segments)
        assert [run.efficiency for run in result.runs if run.replay is None] == [true]


def test_a_generic_curve_that_does_not_suit_is_left_out_unless_named(half):
    result = compare_curves(hydro(curve=half), series([1, 2]))
    assert {run.curve for run in result.runs} == {half}
    assert sum(note.startswith("Left out") for note in result.notes) == 4
    with pytest.raises(InputError, match="Curve francis"):
        compare_curves(hydro(), series([1, 2]), curves=["francis"])
    with pytest.raises(InputError, match="is a battery"):
        compare_curves(battery(), series([1, 2]))
