"""What must hold on any plant and any prices."""

import numpy as np
import pandas as pd
import pytest

from hydrowind import InfeasibleError, load_case
from hydrowind.studies.trade import trade
from tests.solvers.random_plants import featured_problem, plain_case
from tests.support import battery, random_series

LATER = ("intraday_1", "intraday_2", "intraday_3", "continuous")
TENANT = {"name": "shop", "bid_eur_mwh_hour": 9, "request_mwh": 2, "hours": [[3, 15]]}


def random_run(seed, steps=20, exact_forecast=False):
    """Two or three days, of which the first and the last are short."""
    rng = np.random.default_rng(seed)
    case = featured_problem(rng)[0] if seed % 2 else plain_case(rng)
    minutes = int(rng.choice([60, 60, 15]))
    frame = random_series(rng, steps, minutes)
    frame.index += pd.Timedelta(hours=21)
    if exact_forecast:
        frame["wind_actual_mw"] = frame["wind_forecast_mw"]
    for market in LATER:
        frame[f"{market}_price"] = frame["day_ahead_price"] + rng.normal(0, 15, steps).round(2)
    case["trade"] = {
        "topology": str(rng.choice(["stand_alone", "flexible", "generation_first", "grid_isolated"])),
        "min_margin_eur_mwh": float(rng.choice([0, 0, 15])),
        "continuous": {"max_volume_mw": float(rng.choice([1, 50]))},
        "reserve": {"up_activation": float(rng.choice([0, 0.1])), "one_direction": bool(rng.random() < 0.3)},
    }
    if rng.random() < 0.2 and case["storage"]["kind"] == "battery":  # with on/off units it takes seconds
        case["trade"]["cycles_per_day"] = 0.7
    if rng.random() < 0.3:
        case["trade"]["rental"] = {"tenants": [TENANT]}
    if rng.random() < 0.4:
        frame["reserve_price"] = rng.uniform(0, 25, steps).round(2)
    return case, frame


def feasible(case, frame, **options):
    try:
        return trade(case, frame, **options)
    except InfeasibleError:
        return None


def runs(seeds, **keys):
    """Those random runs that have a schedule, which most must."""
    found = [(case, frame, feasible(case, frame)) for case, frame in (random_run(seed, **keys) for seed in seeds)]
    found = [run for run in found if run[2]]
    assert len(found) > len(seeds) / 2
    return found


def only(frame, markets):
    return frame.drop(columns=[f"{market}_price" for market in LATER if market not in markets])


def test_energy_and_money_are_conserved_over_the_chain():
    for _, _, result in runs(range(0, 20, 2)):
        plant, schedule, ledger, hours = result.case.storage, result.schedule, result.ledger, result.step_hours
        if plant.kind == "battery":
            start, into, out = plant.start_mwh, plant.charge_efficiency, plant.discharge_efficiency
        else:
            start, into, out = plant.upper.initial_mwh, plant.pump_efficiency, plant.turbine_efficiency
        power = schedule["power_mw"]
        stored = hours * np.where(power > 0, -power / out, -power * into)
        assert schedule["level_mwh"].to_numpy() == pytest.approx(start + stored.cumsum(), abs=1e-6)

        energy = ledger.loc[ledger["unit"] == "MWh", "quantity"].groupby(level=0).sum()
        metered = power + schedule.get("farm_output_mw", 0) - schedule.get("curtailed_mw", 0)
        assert energy.reindex(schedule.index, fill_value=0).to_numpy() == pytest.approx(hours * metered, abs=1e-5)
        assert ledger["cash_eur"].sum() + result.cash_eur["tolls"] == pytest.approx(result.profit_eur)
        assert schedule["profit_eur"].sum() == pytest.approx(result.profit_eur)


def test_no_gate_loses_money_where_the_physical_inputs_are_unchanged():
    for case, frame, _ in runs((100, 102, 103, 104, 106, 107, 108), exact_forecast=True):
        profits = [trade(case, only(frame, LATER[:count])).profit_eur for count in range(4)]
        assert (np.diff(profits) >= -1e-6).all()


def test_no_round_loses_money():
    case = battery({"trade": {"continuous": {"invent_prices": True}}}, capacity_mwh=3, charge_efficiency=0.9)
    frame = only(random_run(200, steps=60)[1], LATER[:3]).drop(columns="reserve_price", errors="ignore")
    by_gate = trade(case, frame).ledger.groupby(["market", "gate_closes"])["cash_eur"].sum()
    assert len(by_gate["continuous"]) > 5
    assert (by_gate.drop("day_ahead") > 0).all()


@pytest.mark.parametrize("solved", [False, True])
def test_nothing_is_traded_where_prices_are_unchanged_too(solved):
    for case, frame, _ in runs(range(300, 307), exact_forecast=True):
        for number, market in enumerate(LATER, 1):
            # Prices that differ by next to nothing keep a gate from being passed over unsolved.
            frame[f"{market}_price"] = frame["day_ahead_price"] + solved * number * 1e-9
        assert not set(LATER) & set(trade(case, frame, gap=0).ledger["market"])


def test_no_gate_uses_what_is_known_only_later():
    for case, frame, result in runs((400, 402, 403, 404, 406), steps=36):
        moment, changed = frame.index[20], frame.copy()
        changed.loc[moment:, "wind_actual_mw"] *= 0.5
        changed.loc[moment + pd.Timedelta(hours=14) :, "intraday_3_price"] += 30
        ledgers = [each.ledger for each in (result, feasible(case, changed) or result)]
        before, after = (
            rows[pd.to_datetime(rows["gate_closes"].astype(str)) <= moment]["quantity"].tolist() for rows in ledgers
        )
        assert before == after


def test_another_service_never_lowers_the_day_ahead_objective():
    for case, frame, _ in runs(range(500, 508), steps=3, exact_forecast=True):
        frame = only(frame, ()).assign(reserve_price=[5.0, 30.0, 12.0])
        keys = {"trade.min_margin_eur_mwh": 0, "trade.rental.tenants": [TENANT | {"hours": [[0, 24]]}]}
        profits = [
            trade(load_case(case, keys | {"trade.reserve.enabled": r, "trade.rental.enabled": t}), frame).profit_eur
            for r, t in ((False, False), (True, False), (True, True))
        ]
        assert (np.diff(profits) >= -1e-2).all()
