"""Curves, their water use and their pieces."""

import pickle

import numpy as np
import pandas as pd
import pytest

from hydrowind import InputError
from hydrowind.plant.curves import bundled_curve_names, linear_water_use, load_curve
from hydrowind.plant.curves.breakpoints import worst_error

TORREJON = {"min_mw": 6, "max_mw": 132, "generator_efficiency": 0.98}
SMALL = {"min_mw": 2, "max_mw": 10, "generator_efficiency": 1}
POINTS = "power_mw,efficiency\n2,0.5\n4,0.8\n6,0.75\n10,0.8\n"


@pytest.fixture
def curve(tmp_path):
    def written(text, encoding="utf-8"):
        path = tmp_path / ("curve.toml" if "=" in text else "curve.csv")
        path.write_text(text, encoding=encoding)
        return load_curve(path)

    return written


@pytest.mark.parametrize(
    ("header", "axis", "x"),
    [
        ("P (MW);η (%)", "power_mw", [50, 100]),
        ("Leistung [kW];Wirkungsgrad", "power_mw", [0.05, 0.1]),
        ("Load (%);Turbine efficiency", "power_fraction", [0.5, 1]),
        ("Q/Qmax;eta", "flow_fraction", [0.5, 1]),
        ("Relative flow (%);Efficiency", "flow_fraction", [0.5, 1]),
    ],
)
def test_usual_headers(curve, header, axis, x):
    table = curve(f"{header}\n50;80\n100;90\n").table
    assert (table.axis, table.x.tolist(), table.efficiency.tolist()) == (axis, x, [0.8, 0.9])


@pytest.mark.parametrize("name", ["torrejon", "torrejon-quadratic", "torrejon-scaled"])
def test_torrejon_is_the_published_quadratic(name):
    use, power = load_curve(name).water_use("quadratic", **TORREJON), np.linspace(6, 132, 50)
    efficiency = -64.04e-6 * power**2 + 0.01408776 * power + 0.16612382
    assert use.water_mw(power) == pytest.approx(power / (efficiency * 0.98), rel=1e-12)
    assert use.efficiency(power) == pytest.approx(efficiency, rel=1e-12)
    assert use.knots_mw == pytest.approx([6, 53.6, 132], abs=0.05)


def test_the_torrejon_table_gives_the_published_coefficients_to_four_digits():
    fitted = load_curve("torrejon").table.fit().coefficients
    assert [f"{c:.3e}" for c in fitted] == [f"{c:.3e}" for c in (0.16612382, 0.01408776, -64.04e-6)]


def test_the_torrejon_table_by_flow_gives_its_published_powers(curve):
    table = load_curve("torrejon").table
    rows = "".join(f"{q},{100 * e:.2f}\n" for q, e in zip([20, 30, *range(40, 101, 5)], table.efficiency, strict=True))
    use = curve(f"flow_fraction,efficiency\n{rows}").water_use("piecewise", **TORREJON | {"max_mw": 132.37})
    assert use.knots_mw[1:] == pytest.approx(table.x, abs=0.015)


def test_generic_curves_follow_their_published_formulas(real_data):
    for row in pd.read_csv(real_data / "turbines/quaschning_turbine_type.csv").query("type != 'dummy'").itertuples():
        flow = np.linspace(0.5, 1, 11)
        q = flow - row.load_min * (row.type == "Propeller")
        efficiency = q / (row.a1 + row.a2 * q + row.a3 * q**2)
        use = load_curve(row.type).water_use("quadratic", min_mw=1, max_mw=700, generator_efficiency=0.97)
        assert use.efficiency(700 * flow * efficiency / efficiency[-1]) == pytest.approx(efficiency, rel=1e-12)
        assert use.efficiency(700) == pytest.approx(row.eta_n, abs=0.008)


@pytest.mark.parametrize("name", bundled_curve_names())
def test_derivatives_are_exact_and_knots_part_convex_from_concave(name):
    assert load_curve(name).source
    use = pickle.loads(pickle.dumps(load_curve(name).water_use("quadratic", **TORREJON)))
    power, step = np.linspace(6.1, 131.9, 999), 1e-4
    for function, derivative in ((use.water_mw, use.slope), (use.slope, use.curvature)):
        assert derivative(power) == pytest.approx((function(power + step) - function(power - step)) / 2e-4, 1e-6, 1e-9)
    stretch = np.searchsorted(use.knots_mw, power)
    assert [len(set(np.sign(use.curvature(power[stretch == s])))) for s in (1, 2)] == [1, 1]


@pytest.mark.parametrize("name", ["torrejon", "francis", "propeller"])
@pytest.mark.parametrize("max_error", [0.02, 1e-3, 2e-5])
def test_pieces_meet_the_error_asked_with_none_to_spare(name, max_error):
    true = load_curve(name).water_use("quadratic", **TORREJON)
    pieces = load_curve(name).water_use("piecewise", **TORREJON, max_error=max_error)
    fewer = load_curve(name).water_use("piecewise", **TORREJON, segments=int(0.95 * (len(pieces.knots_mw) - 1)))
    assert worst_error(pieces, true) <= max_error < worst_error(fewer, true)
    assert pieces.water_mw(pieces.knots_mw) == pytest.approx(true.water_mw(pieces.knots_mw), rel=1e-12)


@pytest.mark.parametrize("segments", [1, 2, 14, 200])
def test_pieces_by_count(segments):
    pieces = load_curve("torrejon").water_use("piecewise", **TORREJON, segments=segments)
    assert (len(pieces.knots_mw) - 1, pieces.min_mw, pieces.max_mw, pieces.is_linear) == (segments, 6, 132, True)


def test_a_table_in_pieces_is_its_own_points(curve):
    use = curve(POINTS).water_use("piecewise", **SMALL | {"min_mw": 3})
    assert use.knots_mw.tolist() == [3, 4, 6, 10]
    assert use.water_mw([3, 5, 10]) == pytest.approx([4.5, 6.5, 12.5])
    assert use.slope([3, 4, 10]) == pytest.approx([0.5, 1.5, 1.125])
    assert curve(POINTS).water_use("piecewise", **SMALL, segments=2).knots_mw.tolist() == [2, 4, 10]
    assert len(curve(POINTS).water_use("piecewise", **SMALL, segments=9).knots_mw) == 4


def test_a_smooth_table_is_its_least_squares_quadratic(curve):
    expected = np.polyval(np.polyfit([2, 4, 6, 10], [0.5, 0.8, 0.75, 0.8], 2), [2, 7])
    assert curve(POINTS).water_use("quadratic", **SMALL).efficiency([2, 7]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Power (MW);Efficiency (%)\n10;80\n6;75,0\n4;80\n2;50\n", "utf-16"),
        ("Año 2024\n\nefficiency,power_mw\n50 %,2\n80 %,4\n75 %,6\n80 %,10\n", "cp1252"),
        ("power_fraction,efficiency\n20,0.5\n40,0.8\n60,0.75\n100,0.8\n", "utf-8-sig"),
        ("flow_fraction,efficiency\n0.32,50\n0.4,80\n0.64,75\n1,80\n", "utf-8"),
        ('axis = "power_mw"\npoints = [[2, 50], [4, 80], [6, 75], [10, 80]]', "utf-8-sig"),
    ],
)
def test_the_same_table_written_another_way(curve, text, encoding):
    use = curve(text, encoding).water_use("piecewise", **SMALL)
    assert use.knots_mw == pytest.approx([2, 4, 6, 10])
    assert use.water_mw(use.knots_mw) == pytest.approx([4, 5, 8, 12.5])


@pytest.mark.parametrize(
    "text", ["efficiency = 80", "efficiency = 0.8", 'axis = "flow_fraction"\ncoefficients = [80]\npercent = true']
)
@pytest.mark.parametrize("model", ["piecewise", "quadratic"])
def test_a_constant_is_one_straight_piece(curve, text, model):
    use = curve(text).water_use(model, **SMALL | {"min_mw": 0})
    assert (use.is_linear, use.knots_mw.tolist()) == (True, [0, 10])
    assert use.efficiency([0, 10]) == pytest.approx([0.8, 0.8])


def test_one_operating_point():
    use = load_curve("francis").water_use("quadratic", min_mw=10, max_mw=10, generator_efficiency=1)
    assert (use.is_linear, use.water_mw(10)) == (True, pytest.approx(11.2))
    assert linear_water_use([65], [56.16]).slope(65) == pytest.approx(0.864)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (POINTS.replace("0.75", "1.2"), "line 4: the efficiency is 1.2 at power_mw 6"),
        (POINTS.replace("0.5", "0"), "line 2: the efficiency is 0 at power_mw 2"),
        (POINTS.replace("0.75", "75"), "line 4: the efficiency is 75"),
        ("power_mw,efficiency\n2,80\n5,0.9\n10,85", "line 3: the efficiency is 0.9 .* a percentage"),
        ("power_mw,efficiency\n2,80\n5,104\n10,85", "line 3: the efficiency is 104"),
        ("flow_fraction,efficiency\n0.1,0.8\n50,0.9\n1,0.9", "line 3: flow_fraction is 50"),
        (POINTS.replace("0.5", "0.3"), "line 3: water use does not rise .* 2 .* to 4"),
        ("flow_fraction,efficiency\n0.1,0.8\n0.9,0.9\n1,0.7", "line 4: water use does not rise"),
        (POINTS + "4,0.8", "line 6: power_mw 4 is given twice; see line 3"),
        (POINTS.replace("10,", "9,"), "covers 2 to 9 MW.* maximum of 10 MW"),
        (POINTS.replace("2,0.5", "3,0.7"), "covers 3 to 10 MW.* minimum of 2 MW"),
        ("flow_fraction,efficiency\n0.1,0.8\n0.9,0.9", "0.1 to 0.9, which leaves out 1"),
        ("power_mw,efficiency\n2,0.8", "at least 2 points"),
        ("power,efficiency\n2,0.8\n10,0.9", "one of power_mw, flow_fraction"),
        ('axis = "power_mw"\ncoefficients = [0.66, 0.12, -0.01]', "efficiency is 1.02 at 6 MW"),
        ('axis = "power_mw"\ncoefficients = [-0.1, 0.1]', "does not rise with power at 2 MW"),
        ('axis = "power_mw"\ncoefficients = [1]\ndenominator = [5, -1]', "denominator is zero at 5 MW"),
        ('axis = "flow_fraction"\ncoefficients = [0.9, 0, -0.5]', "does not rise with power at 100 % of full flow"),
        ('axis = "flow_fraction"\ncoefficients = [0.8, 0.1]\nrange = [50, 100]', "covers 4.7222 to 10 MW"),
        ("coefficients = [0.9]", "axis must say"),
        ("coeficients = [0.9]", "Did you mean 'coefficients'"),
        ("efficiency = 1.1", "efficiency is 1.1"),
        ("efficiency = nan", "not a finite number"),
        ("efficiency = 0,9", "not valid TOML"),
        ("format_version = 2\nnew_key = 1", "format_version 2"),
    ],
)
def test_a_faulty_curve_is_refused_with_the_point_at_fault(curve, text, message):
    with pytest.raises(InputError, match=rf"curve\.(csv|toml).*{message}"):
        curve(text).water_use("piecewise", **SMALL)


def test_a_curve_that_starts_from_no_efficiency_needs_a_minimum_load():
    with pytest.raises(InputError, match="efficiency is 0 at 0 % of full flow"):
        load_curve("francis").water_use("quadratic", **SMALL | {"min_mw": 0})


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'kaplan'"):
        load_curve("caplan")
