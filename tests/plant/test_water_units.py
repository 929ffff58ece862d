"""A plant in m³/s, hm³ and metres is the plant that its twin in MW and MWh describes."""

import numpy as np
import pandas as pd
import pytest

from hydrowind import (
    InfeasibleError,
    InputError,
    Runner,
    backtest,
    compare,
    load_case,
    optimize,
    plan,
    read_series,
    size,
    value,
)
from tests.studies.plan.plans import day_prices, forecast, moment, planned
from tests.support import cents, hydro, run, series, with_wind

HEAD_M = 500
MW_PER_M3S, MWH_PER_HM3 = 4.905, 1362.5  # 9.81 kN/m³ times the head
HILL = [(18, 0.81), (27, 0.88), (36, 0.915), (44, 0.93), (49, 0.92)]  # m³/s and efficiency


def twins(folder, **more):
    """Seven units on a river: in units of water, and in MW and MWh."""
    shared = {"kind": "pumped_hydro", "reversible": True, "generator_efficiency": 0.985, **more}
    shared |= {"turbine_count": 7, "turbine_min_mw": 90, "turbine_max_mw": 212, "pump_count": 7, "pump_mw": 185}
    (folder / "m3s.csv").write_text(
        "Caudal (m3/s);Rendimiento (%)\n" + "".join(f"{q};{100 * e:g}\n".replace(".", ",") for q, e in HILL)
    )
    (folder / "mw.csv").write_text(
        "power_mw,efficiency\n" + "".join(f"{q * MW_PER_M3S * e * 0.985},{e}\n" for q, e in HILL)
    )
    flood = {"start": "01-07", "end": "01-08"}
    water = {
        "head_m": HEAD_M,
        "turbine_flow_m3s": 47.5,
        "pump_flow_m3s": 33.5,
        "curve": str(folder / "m3s.csv"),
        "final_hm3": 9,
        "upper": {"volume_hm3": 20, "min_hm3": 1, "initial_hm3": 10, "inflow_m3s": 4, "min_release_m3s": 1}
        | {"max_spill_m3s": 6, "limits": [flood | {"max_hm3": 11}]},
    }
    energy = {
        "turbine_efficiency": 212 / (47.5 * MW_PER_M3S) / 0.985,
        "pump_efficiency": 33.5 * MW_PER_M3S / 185,
        "curve": str(folder / "mw.csv"),
        "final_level": 12262.5,
        "upper": {"capacity_mwh": 27250, "min_mwh": 1362.5, "initial_mwh": 13625, "inflow_mw": 19.62}
        | {"min_release_mw": 4.905, "max_spill_mw": 29.43, "limits": [flood | {"max_mwh": 14987.5}]},
    }
    tables = {"wind": {"capacity_mw": 320}, "life": {"years": 1}}
    costs = {"energy_cost_eur_hm3": 2.725e6}, {"energy_cost_eur_mwh": 2000}
    return [
        {"storage": shared | own, "finance": {"power_cost_eur_mw": 1e5} | cost, **tables}
        for own, cost in zip((water, energy), costs, strict=True)
    ]


def market(days, start="2025-01-06"):
    rng, hour = np.random.default_rng(1), np.arange(24 * days)
    prices = np.round(60 - 45 * np.cos(hour * np.pi / 12) + rng.normal(0, 12, len(hour)), 2)
    expected, actual = rng.uniform(0, 320, (2, len(hour))).round(1)
    return with_wind(
        prices, expected, actual, prices - 15, prices + 20, start=start, day_ahead_price_forecast=prices.round(-1)
    )


@pytest.mark.parametrize("model", ["constant", "piecewise"])
def test_seven_units_compare_as_their_twin(tmp_path, model):
    cases, frame = twins(tmp_path, turbine_start_eur=800, efficiency_model=model), market(2)
    inflow_m3s = np.linspace(0, 30, len(frame))
    water = compare(cases[0], frame.assign(upper_inflow_m3s=inflow_m3s))
    energy = compare(cases[1], frame.assign(upper_inflow_mw=inflow_m3s * MW_PER_M3S))
    assert water.gain_eur == cents(energy.gain_eur) and water.gain_eur > 1000
    assert water.independent.profit_eur == cents(energy.independent.profit_eur)
    schedule = water.combined.schedule
    assert schedule["volume_hm3"].to_numpy() == pytest.approx(schedule["level_mwh"].to_numpy() / MWH_PER_HM3)
    gained_hm3 = (inflow_m3s - schedule["flow_m3s"] - schedule["spill_m3s"]).cumsum() * 3600 / 1e6
    assert schedule["volume_hm3"].to_numpy() == pytest.approx(10 + gained_hm3.to_numpy())


def test_seven_units_backtest_as_their_twin(tmp_path):
    water, energy = (backtest(case, market(3)) for case in twins(tmp_path, turbine_start_eur=800))
    assert water.independent.profit_eur == cents(energy.independent.profit_eur)
    assert water.combined.profit_eur == cents(energy.combined.profit_eur)
    assert water.independent.energy_mwh["pumped"] > 1000


def test_seven_units_are_valued_as_their_twin(tmp_path):
    frame = market(365, "2025-01-01")
    water, energy = (value(case, frame, storage_only=True, runner=Runner(workers=1)) for case in twins(tmp_path))
    assert water.npv_eur == cents(energy.npv_eur)
    assert water.years["margin_eur"].iloc[0] > 1e7


@pytest.mark.parametrize("has_elevations", [False, True])
def test_seven_units_equal_their_twin_under_spains_levy(tmp_path, has_elevations):
    water, energy = (case | {"tolls": {"rates": "spain"}} for case in twins(tmp_path))
    if has_elevations:
        water["storage"]["upper"] |= {"elevations_m": [690, 710], "volumes_hm3": [0, 20]}
        water["storage"]["tailwater_m"] = 200
        energy["storage"] |= {"head_m": HEAD_M, "head": {"levels_mwh": [0, 27250], "heads_m": [490, 510]}}
    first, second = (backtest(case, market(2), storage_only=True) for case in (water, energy))
    assert first.hindsight_independent.profit_eur == cents(second.hindsight_independent.profit_eur)
    assert first.independent.profit_eur == cents(second.independent.profit_eur)
    assert first.independent.cash_eur["inflow_levy"] < -1000


def test_given_results_and_costs_take_volumes(tmp_path):
    """12 and 20 hm³ are 16,350 and 27,250 MWh."""
    sales = [{"sales_eur": [eur, eur]} for eur in (5e7, 6e7)]
    water, energy = twins(tmp_path)
    water["finance"] |= {
        "paid_volume_hm3": 10,
        "results": [
            sales[0] | {"volume_hm3": 12},
            sales[1] | {"volume_hm3": 20, "opening_volume_hm3": [20, 19]},
        ],
    }
    energy["finance"] |= {
        "paid_capacity_mwh": 13625,
        "results": [
            sales[0] | {"capacity_mwh": 16350},
            sales[1] | {"capacity_mwh": 27250, "opening_capacity_mwh": [27250, 25887.5]},
        ],
    }
    valued, twin = value(water), value(energy)
    assert valued.capital_cost_eur == cents(10 * 2.725e6 + 1484 * 1e5)
    assert valued.npv_eur == cents(twin.npv_eur)
    assert valued.years["opening_capacity_mwh"].tolist() == pytest.approx([27250, 25887.5])
    assert any("for 10 hm³, but 20 hm³ are dispatched" in note for note in valued.notes)
    assert size(water).sizes["npv_eur"].tolist() == cents(size(energy).sizes["npv_eur"].tolist())
    assert size(water | {"size": {"volume_hm3": [12]}}).sizes["volume_hm3"].tolist() == [12]
    sized = size(water)
    sized.save(tmp_path / "sizes")
    assert sized.sizes["volume_hm3"].tolist() == [12, 20]
    assert "Upper reservoir, hm" in (tmp_path / "sizes" / "report.html").read_text("utf-8")
    assert any("volume_hm3 tried" in note for note in sized.notes)
    with pytest.raises(InputError, match=r"no entry for size\.volume_hm3 = 4\."):
        size(water | {"size": {"volume_hm3": [4]}})

    rich = load_case(water, {"finance.results.1.years": 30})
    even = {"finance.energy_cost_eur_hm3": value(rich).break_even["energy_cost_eur_hm3"]}
    assert value(load_case(rich, even)).npv_eur == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("finance", "words"),
    [
        ({"energy_cost_eur_hm3": 1}, "finance.energy_cost_eur_hm3 needs a pumped-hydro plant with storage.head_m"),
        ({"results": [{"sales_eur": [1], "volume_hm3": 1}]}, "finance.results.0.volume_hm3 needs"),
        ({"energy_cost_eur_hm3": 1, "energy_cost_eur_mwh": 1}, "not both"),
        ({"paid_volume_hm3": 1, "paid_capacity_mwh": 1}, "not both"),
        ({"results": [{"sales_eur": [1], "volume_hm3": 1, "capacity_mwh": 1}]}, "not both"),
        ({"results": [{"sales_eur": [1], "opening_volume_hm3": [1, 1]}]}, "opening_volume_hm3 has 2 years"),
    ],
)
def test_volumes_in_finance_that_cannot_be_used_are_refused(finance, words):
    with pytest.raises(InputError, match=words):
        value(hydro({"finance": finance}))


TABLE = {"elevations_m": [100, 110, 130], "volumes_hm3": [0, 0.36, 1.8]}


def dam(**more):
    """Lossless units of 9.81 MW that pass 10 m³/s at 100 m, which is 0.036 hm³ in an hour."""
    units = {"turbine_max_mw": 9.81, "turbine_flow_m3s": 10, "turbine_efficiency": None, "head_m": 100}
    return hydro(**units | {"upper": TABLE | {"initial_level_m": 110}, "tailwater_m": 20} | more)


def test_the_head_is_the_fall_between_both_levels_less_friction():
    lower = {"elevations_m": [10, 30], "volumes_hm3": [0, 0.72], "initial_level_m": 20}
    row = optimize(dam(tailwater_m=None, lower=lower, friction_loss_m=4), series([100])).schedule.iloc[0]
    # In the hour the upper level falls by 1 m, and the lower one rises by as much.
    assert row[["flow_m3s", "level_m", "lower_level_m"]].tolist() == pytest.approx([10, 109, 21], abs=1e-5)
    assert row[["head_m", "power_mw"]].tolist() == pytest.approx([90 - 1 - 4, 9.81 * 0.85], abs=1e-5)


def test_friction_grows_with_the_square_of_the_flow_and_pumps_lift_against_it():
    pump = {"pump_mw": 9.81, "pump_flow_m3s": 10, "turbine_count": 2, "friction_loss_m": 8}
    row = optimize(dam(**pump, upper=TABLE | {"initial_level_m": 115}), series([-100])).schedule.iloc[0]
    lifted_m3s = -row["flow_m3s"]
    head_m = (115 + row["level_m"]) / 2 - 20 + 8 * (lifted_m3s / 20) ** 2
    assert (row["head_m"], 0.00981 * lifted_m3s * head_m) == pytest.approx((head_m, 9.81))


def test_elevations_give_the_plant_of_a_head_table_in_mwh():
    prices = series(day_prices(h3=10, h4=10, h19=90, h20=120))
    pump = {"pump_mw": 9.81, "pump_efficiency": 0.9, "final_level": "initial"}
    head = {"levels_mwh": [0, 98.1, 490.5], "heads_m": [80, 90, 110]}
    twin = dam(**pump, tailwater_m=None, head=head, upper={"capacity_mwh": 490.5, "initial_mwh": 98.1})
    assert optimize(dam(**pump), prices).profit_eur == cents(optimize(twin, prices).profit_eur)


def test_without_a_rated_head_it_is_the_net_head_half_full():
    case = load_case(dam(head_m=None, friction_loss_m=2, turbine_max_mw=9))
    assert case.storage.head_m == pytest.approx(117.5 - 20 - 2)
    assert load_case(case, {"storage.tailwater_m": 10}).storage.head_m == pytest.approx(117.5 - 10 - 2)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Aportación (m3/s)", 10), ("Inflow [m³/s]", 10), ("Aportaciones (hm3)", 0.036), ("Inflow (l/s)", 10_000)),
        *(("Aportación (hm3/día)", 0.864), ("Inflow (hm³ per day)", 0.864)),
    ],
)
def test_a_column_of_inflow_is_read_in_its_unit(tmp_path, header, cell):
    file = tmp_path / "river.csv"
    file.write_text(f"time,day_ahead_price,{header}\n2025-01-06 00:00,50,{cell}\n2025-01-06 01:00,50,{cell}\n", "utf-8")
    result = optimize(dam(tailwater_m=None, upper={"volume_hm3": 1}), file)
    assert result.profit_eur == cents(2 * 9.81 * 50)


@pytest.mark.parametrize("signal", [{"level_m": 120}, {"volume_hm3": 1.08}])
def test_telemetry_and_targets_take_units_of_water(signal):
    case, prices, at = dam(tables={"plan": {"step_minutes": 60}}), forecast(day_prices()), moment("11:30", -1)
    noon = {"time": [moment("12:00")]}
    water = plan(
        case,
        prices,
        at=at,
        telemetry=pd.DataFrame({"time": [at], **signal}),
        targets=pd.DataFrame(noon | {"min_level_m": [119]}),
    )
    energy = planned(case, prices, 294.3, targets=pd.DataFrame(noon | {"min_level_mwh": [274.68]}))
    assert water.profit_eur == cents(energy.profit_eur)
    assert water.schedule["level_m"].iloc[11] >= 119 - 1e-6 > water.schedule["level_m"].iloc[-1]
    assert "1.08 hm³ (120 m)" in str(water)


@pytest.mark.parametrize("title", ["Values in hm3/day", "Valores en hm³/día", "Valores en hm3 al día"])
def test_a_title_can_give_inflow_in_hm3_a_day(tmp_path, title):
    file = tmp_path / "river.csv"
    file.write_text(f"{title}\ntime,Inflow\n2025-01-06 00:00,0.864\n2025-01-06 01:00,0.864\n", "utf-8")
    assert read_series([file])["upper_inflow_m3s"].tolist() == pytest.approx([10, 10])


def river(tmp_path, header, *rows):
    """A run over the last day of March, in which the clocks have changed, and the first of April."""
    (tmp_path / "river.csv").write_text(f"Fecha,{header}\n" + "".join(f"{day},{cell}\n" for day, cell in rows), "utf-8")
    series([50] * 48, "2025-03-31").to_csv(tmp_path / "prices.csv")
    return optimize(dam(tailwater_m=None, upper={"volume_hm3": 1}), [tmp_path / "prices.csv", tmp_path / "river.csv"])


@pytest.mark.parametrize(
    ("header", "march", "april"), [("Aportación (hm3)", 743 * 0.0036, 720 * 0.0072), ("Aportación (m3/s)", 1, 2)]
)
def test_inflows_dated_on_the_first_of_each_month_hold_for_the_month(tmp_path, header, march, april):
    result = river(tmp_path, header, ("2025-03-01", march), ("2025-04-01", april))
    assert result.schedule["inflow_m3s"].tolist() == pytest.approx([1] * 24 + [2] * 24)
    assert any("read as a whole month" in note for note in result.notes)


def test_volumes_on_other_lone_days_are_refused(tmp_path):
    with pytest.raises(InputError, match="each volume may be that of a day or of all the time until the next"):
        river(tmp_path, "Aportación (hm3)", ("2025-03-24", 6), ("2025-03-31", 6), ("2025-04-07", 6))


@pytest.mark.parametrize(
    ("header", "cell", "words"),
    [
        ("Aportación", 5, "states no unit, and was read as MW of level"),
        ("upper_inflow_m3s", "", "has a column for upper_inflow_m3s without any value"),
        ("upper_inflow_m3s", 864_000, "times what the turbines can pass"),
    ],
)
def test_a_doubtful_column_of_inflow_is_named(tmp_path, header, cell, words):
    result = river(tmp_path, header, ("2025-03-31", cell), ("2025-04-01", cell))
    assert any(words in note for note in (*result.notes, *result.plant.warnings))
    sound = river(tmp_path, "upper_inflow_mw", ("2025-03-31", 5), ("2025-04-01", 5))
    assert not any("inflow" in note for note in (*sound.notes, *sound.plant.warnings))


def plan_of(telemetry, targets=None, case=None, **options):
    at = moment("11:30", -1)
    return plan(
        load_case(case or dam(), {"plan.step_minutes": 60}),
        forecast(day_prices()),
        at=at,
        telemetry=pd.DataFrame({"time": [at], **telemetry}),
        targets=targets and pd.DataFrame({"time": [moment("12:00")], **targets}),
        **options,
    )


@pytest.mark.parametrize("bids", ["break_even", "curves"])
@pytest.mark.parametrize(("level_m", "pump_mw"), [(130.05, 0), (104.9, 9.81)])
def test_a_level_outside_the_bands_of_head_is_planned_from(bids, level_m, pump_mw):
    case = dam(upper=TABLE | {"min_level_m": 105}, pump_mw=pump_mw)
    result = plan_of({"level_m": level_m}, case=case, bids=bids)
    assert any("is outside the limits of the upper reservoir, 0.18 hm³ (105 m)" in note for note in result.notes)
    assert len(result.bids) > 0 or level_m < 105
    assert (result.schedule["volume_hm3"].between(0.1764 - 1e-6, 1.8036 + 1e-6)).all()


@pytest.mark.parametrize("limits", [(117, 0.5), (112, 0.864)])
def test_of_a_limit_in_two_units_the_tighter_holds(limits):
    """0.864 hm³ are 117 m."""
    limit = dict(zip(("min_level_m", "min_volume_hm3"), limits, strict=True))
    assert plan_of({"level_m": 120} | limit).schedule["level_m"].min() == pytest.approx(117, abs=0.01)
    assert plan_of({"level_m": 120}, limit).schedule["level_m"].iloc[11] >= 117 - 1e-6


def test_no_column_of_levels_is_dropped_in_silence():
    result = plan_of({"level_m": 115, "volume_hm3": 1.08}, {"min_level_m": 112, "max_levl_m": 113})
    assert any("volume_hm3 is used, not level_m" in note for note in result.notes)
    assert any("are not used: max_levl_m" in note for note in result.notes)
    with pytest.raises(InputError, match="gives its level in several units"):
        plan_of({"level_m": 120}, {"level_m": 117, "volume_hm3": 0.9})


def test_a_plant_without_a_schedule_is_told_why_in_units_of_water():
    upper = TABLE | {"min_level_m": 109, "initial_level_m": 110, "min_release_m3s": 8}
    with pytest.raises(InfeasibleError, match=r"minimum of 0.324 hm³ \(109 m\).* min_release_m3s of 8\."):
        optimize(dam(upper=upper), series([50] * 3))


@pytest.mark.parametrize(
    ("key", "offered"),
    [
        ("storage.upper.inflow_m3_s", "Did you mean 'inflow_m3s'?"),
        ("storage.upper.inflw_m3s", "Did you mean 'inflow_m3s'?"),
        ("storage.upper.inflow", "Did you mean 'inflow_m3s' or 'inflow_mw'? Mind the unit."),
        ("storage.upper.inflow_hm3", "which takes another unit"),
        ("storage.upper.volume_m3", "which takes another unit"),
        ("storage.turbine_max_kw", "which takes another unit"),
        ("storage.head_ft", "which takes another unit"),
        ("storage.turbine_efficiency_percent", "which takes another unit"),
        ("storage.turbine_min_run_minutes", "which takes another unit"),
    ],
)
def test_a_suggestion_never_crosses_units(key, offered):
    with pytest.raises(InputError) as refusal:
        load_case("torrejon", {key: 1})
    assert offered in str(refusal.value)


def pair(**more):
    return hydro(turbine_count=2, pump_count=2, pump_mw=8, upper={"capacity_mwh": 100, "initial_mwh": 50}, **more)


@pytest.mark.parametrize(
    ("reversible", "unit", "powers_mw"),
    [
        (False, "turbine_2", [-16, 10]),
        (True, "turbine_2", [-8, 10]),
        (True, "pump_1", [-8, 10]),
        (True, "pumps", [0, 20]),
    ],
)
def test_an_outage_takes_both_sides_of_a_reversible_unit(reversible, unit, powers_mw):
    case = pair(reversible=reversible, outages=[{"unit": unit, "start": "01-01", "end": "02-01"}])
    assert optimize(case, series([-10, 100])).schedule["power_mw"].tolist() == powers_mw


@pytest.mark.parametrize(("reversible", "power_mw"), [(False, -16 + 8), (True, -8 + 4)])
def test_no_machine_pumps_and_generates_at_once(reversible, power_mw):
    """With the lake full, a short circuit is the only way to buy at a negative price."""
    case = pair(reversible=reversible, short_circuit=True, pump_efficiency=0.5)
    case["storage"]["upper"]["initial_mwh"] = 100
    assert optimize(case, series([-10])).schedule["power_mw"].iloc[0] == pytest.approx(power_mw)


def test_size_keeps_reversible_pumps_in_proportion():
    search = {"power_mw": [10, 40], "capacity_mwh": 100, "refinements": 0}
    case = pair(reversible=True, tables={"size": search, "life": {"years": 1}, "finance": {"power_cost_eur_mw": 1e5}})
    frame = market(365, "2025-01-01")[["day_ahead_price"]]
    sizes = size(case, frame, runner=Runner(workers=1)).sizes.reset_index()
    assert sorted(zip(sizes["power_mw"], sizes["pump_mw"], strict=True)) == [(10, 8), (40, 32)]
    with pytest.raises(InputError, match="cannot be searched for reversible units"):
        size(load_case(case, {"size.pump_mw": [5, 10]}), frame)


def test_the_report_charts_water(tmp_path):
    assert (
        run("optimize", "data-sheet", "--start", "2015-02-02", "--end", "2015-02-03", "--out", tmp_path).exit_code == 0
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(title in page for title in ("Reservoir volumes", "Water levels", "Water flows", "200 MW pumping"))
