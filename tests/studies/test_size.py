import numpy as np
import pytest

from hydrowind import InputError, Runner, load_case, size
from hydrowind.case.sizing import Size, resized, size_of
from tests.support import battery, cents, hydro, run, run_json, series

ALONE = Runner(workers=1)


def tiered_year():
    """Free for eight hours, then the plant can sell one hour at each of 40, 30, 20 and 10; the rest is free again."""
    frame = series(np.zeros(8760), "2025-01-01")
    return frame.assign(day_ahead_price=np.array([0.0] * 12 + [40, 30, 20, 10] + [0] * 8)[frame.index.hour])


def test_energy_is_added_while_its_hour_pays_and_again_at_each_cost():
    tables = {
        "life": {"years": 1, "fade_per_cycle": 0, "calendar_fade_per_year": 0},
        "finance": {"discount_rate": 0, "tax_rate": 0, "energy_cost_eur_mwh": 365 * 25},
        "size": {"power_mw": 1, "capacity_mwh": [1, 5], "cost_cuts": [0, 0.4], "refinements": 2},
    }
    result = size(battery(tables), tiered_year(), runner=ALONE)
    assert result.best_by_cost["capacity_mwh"].tolist() == [2, 3]
    assert result.best_by_cost["npv_eur"].tolist() == [cents(365 * 20), cents(365 * 45)]
    assert not any("outside the range" in note for note in result.notes)


def test_hydro_searches_turbine_pump_and_reservoir(tmp_path):
    costs = {"energy_cost_eur_mwh": 365 * 20, "pump_cost_eur_mw": 365, "power_cost_eur_mw": 365}
    tables = {
        "life": {"years": 1},
        "finance": {"discount_rate": 0, "tax_rate": 0, **costs},
        "size": {"power_mw": [1, 2], "capacity_mwh": [2, 4], "pump_mw": [0.5, 1], "refinements": 0},
    }
    result = size(hydro(tables, pump_mw=1, pump_min_mw=0, upper={"capacity_mwh": 10}), tiered_year(), runner=ALONE)
    assert [result.best[name] for name in Size._fields] == [2, 4, 0.5]
    assert result.best["npv_eur"] == cents(365 * (140 - 80 - 2.5))
    assert any("outside the range" in note for note in result.notes)
    result.save(tmp_path)
    assert "Sizing map" in (tmp_path / "report.html").read_text("utf-8")


def test_resizing_keeps_proportions():
    case = resized(load_case("four-units"), Size(66, 6082, 72))
    plant = case.storage
    assert size_of(case) == (66, 6082, 72)
    assert (plant.turbine_min_mw, plant.turbine_start_eur, plant.pump_start_eur) == (7.5, 60, 80)
    assert (plant.upper.initial_mwh, plant.lower.min_mwh, plant.upper.inflow_mw[0]) == (5340, 3176.2, 14)
    case = resized(load_case("comillas-2024"), Size(10, 20))
    assert (case.storage.min_mwh, case.finance.paid_capacity_mwh, case.life.min_profit_eur_cycle) == (1, 40, 140)


def test_the_command_line(tmp_path):
    summary = run_json("size", "sevilla-2019", "--power", "3:5:1", "--cost-cuts", "0.8", "--out", tmp_path)
    assert (summary["best"]["power_mw"], summary["best"]["npv_eur"], len(summary["sizes"])) == (4, cents(18303.91), 3)
    assert "once costs fall by 77.95 %, in 2026" in " ".join(run("size", "sevilla-2019").stdout.split())


def test_what_cannot_be_sized():
    with pytest.raises(InputError, match="needs capital costs"):
        size(battery(), tiered_year())
    with pytest.raises(InputError, match="has a pump"):
        size(battery({"finance": {"fixed_cost_eur": 1}, "size": {"pump_mw": 3}}), tiered_year())
    assert "size.power_mw = 2.5" in run("size", "sevilla-2019", "--power", "2,2.5").stderr
