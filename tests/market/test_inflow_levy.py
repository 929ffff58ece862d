"""The levy on the natural inflow of a plant that also pumps: weighed in every study, and bounded truly."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hydrowind import InputError, Runner, backtest, compare, load_case, optimize, plan, trade, value
from hydrowind.operation import engine
from hydrowind.studies.plan import replay_plan
from tests.solvers.random_plants import featured_problem
from tests.solvers.test_agreement import assert_solvers_agree
from tests.strategies import hydro_plants, samples
from tests.support import cents, hydro, series, with_wind

LEVY = {"hydro_levy_share": 0.255, "pumped_levy_share": 0.0255}
SPLIT = {"share_from_inflow": 0.4, "mean_sale_price_eur_mwh": 100}
ON_INFLOW = 0.255 - 0.0255
generators = st.integers(0, 2**32).map(np.random.default_rng)


def mixed(tables=None, **tolls):
    upper = {"capacity_mwh": 120, "initial_mwh": 60, "inflow_mw": 1.5}
    plant = {"pump_mw": 8, "pump_efficiency": 0.75, "upper": upper, "final_level": "initial"}
    return hydro({"tolls": LEVY | tolls, **(tables or {})}, **plant)


def days_of_prices(days, start="2025-01-01", seed=0):
    rng, shape = np.random.default_rng(seed), 55 + 35 * np.sin(np.arange(24) * np.pi / 12 + 3)
    return series((np.outer(rng.uniform(0.3, 1.7, days), shape).ravel() + rng.normal(0, 5, 24 * days)).round(2), start)


def by_the_law_eur(price, power_mw):
    """The profit of each row of hourly powers."""
    generated, pumped = (np.maximum(side * power_mw, 0) for side in (1, -1))
    natural = np.maximum(1 - 0.7 * pumped.sum(axis=-1) / np.maximum(generated.sum(axis=-1), 1e-9), 0)
    return power_mw @ price - (0.0255 + ON_INFLOW * natural) * (generated @ np.maximum(price, 0))


@pytest.mark.parametrize("solver", ["dp", "milp"])
def test_a_cycle_that_loses_by_itself_is_run_for_the_levy_that_it_saves(solver):
    """The inflow sells for 2,000 and pays 510. A cycle from 40 to 40 leaves 13/20 of 2,400 at the whole rate."""
    frame = series([200, 40, 40], upper_inflow_mw=[10, 0, 0])
    result = optimize(hydro({"tolls": LEVY}, pump_mw=10, upper={"capacity_mwh": 10}), frame, solver=solver)
    assert result.schedule["power_mw"].tolist() == [10, -10, 10]
    assert result.profit_eur == cents(2000 - 2400 * (0.0255 + ON_INFLOW * 13 / 20)) != cents(2000 - 510)
    assert any("tolls.share_from_inflow = 0.650" in note and "= 120.00" in note for note in result.notes)


@settings(max_examples=40)
@given(generators)
def test_no_schedule_beats_the_bound(rng):
    """Every on-off schedule of seven hours, with what does not fit spilled."""
    price, inflow_mw = rng.choice([-10, 0, 20, 40, 60, 150], 7) + rng.integers(0, 9, 7), rng.choice([0, 0, 3, 12], 7)
    inflow_mw[0], pump_mw, initial_mwh = 2, int(rng.integers(4, 16)), int(rng.integers(0, 20))
    power_mw = np.array(list(product([-pump_mw, 0, 10], repeat=7)), dtype=float)
    level_mwh, is_possible = np.full(len(power_mw), float(initial_mwh)), True
    for step_mw, gain_mw in zip(power_mw.T, inflow_mw, strict=True):
        level_mwh = np.minimum(level_mwh + gain_mw - np.where(step_mw > 0, step_mw, 0.75 * step_mw), 30)
        is_possible &= level_mwh >= 0
    best_eur = by_the_law_eur(price, power_mw[is_possible]).max()

    upper = {"capacity_mwh": 30, "initial_mwh": initial_mwh, "max_spill_mw": 99}
    case = hydro({"tolls": LEVY}, turbine_min_mw=10, pump_mw=pump_mw, pump_efficiency=0.75, upper=upper)
    result = optimize(case, series(price, upper_inflow_mw=inflow_mw))
    assert result.profit_eur == cents(by_the_law_eur(price, result.schedule["power_mw"].to_numpy()))
    assert result.profit_eur - 1e-6 <= best_eur <= result.bound_eur + 1e-6
    assert result.gap <= 1e-3 or any("stopped at a gap" in note for note in result.notes)


@pytest.mark.parametrize("inflow_mw", [0.01, 0.3, 1.5, 7])
def test_a_long_run_reaches_its_gap_and_beats_the_schedule_that_ignores_the_levy(inflow_mw):
    """With the least inflow and a poor pump, the levy is zero."""
    keys = {"storage.upper.inflow_mw": inflow_mw, "storage.pump_efficiency": 0.68 if inflow_mw < 1 else 0.75}
    case, frame = load_case(mixed(), keys), days_of_prices(40)
    ignoring = optimize(load_case(case, {f"tolls.{key}": 0 for key in SPLIT}), frame).schedule["power_mw"].to_numpy()
    ignoring_eur, result = by_the_law_eur(frame["day_ahead_price"].to_numpy(), ignoring), optimize(case, frame)
    assert result.gap <= 1e-3
    assert result.profit_eur == cents(ignoring_eur) if inflow_mw < 0.1 else result.profit_eur > ignoring_eur + 1
    finer = optimize(case, frame, gap=1e-4)
    assert finer.gap <= 1e-4
    assert result.profit_eur <= finer.bound_eur and finer.profit_eur <= result.bound_eur + 1e-6


def test_a_gap_of_zero_proves_no_less_than_a_wider_one():
    frame = days_of_prices(14)
    assert optimize(mixed(), frame, gap=0).gap <= 1e-5


def test_a_given_split_settles_what_the_run_adds_to_the_year():
    """Selling 10 MWh at 80 adds 0.4 x 800 and 0.6 x 10 MWh at 100. Pumping 10 MWh takes away 7 MWh at 100."""
    result = optimize(hydro({"tolls": LEVY | SPLIT}, pump_mw=10, upper={"capacity_mwh": 10}), series([70, 80]))
    assert result.cash_eur["inflow_levy"] == cents(-ON_INFLOW * (320 + 600 - 700))
    assert result.bound_eur == result.profit_eur
    assert any("what this run adds" in note for note in result.notes)
    assert any("no natural inflow in this run" in note for note in result.notes)


def test_at_a_years_own_split_the_marginal_rates_add_up_to_its_levy():
    frame = days_of_prices(20)
    free = optimize(mixed(), frame)
    generated_mw = free.schedule["power_mw"].clip(0)
    split = {
        "share_from_inflow": 1 - 0.7 * free.energy_mwh["pumped"] / free.energy_mwh["generated"],
        "mean_sale_price_eur_mwh": np.average(frame["day_ahead_price"].clip(0), weights=generated_mw),
    }
    assert optimize(mixed(**split), frame).profit_eur == pytest.approx(free.profit_eur, rel=1e-5)


def test_the_split_is_given_whole_and_says_when_it_does_not_count():
    with pytest.raises(InputError, match="give both share_from_inflow and mean_sale_price_eur_mwh"):
        load_case(mixed(share_from_inflow=0.4))
    result = optimize(hydro({"tolls": LEVY | SPLIT}), series([100]))
    assert "inflow_levy" not in result.cash_eur
    assert any("only for a plant with a pump" in note for note in result.notes)


@pytest.mark.parametrize(
    ("start", "options", "words"),
    [
        ("2024-12-29", {}, "more than one calendar year"),
        ("2025-01-01", {"window": "day"}, "By windows"),
    ],
)
def test_where_no_bound_is_proven_none_is_given(start, options, words):
    frame = days_of_prices(6, start)
    result = optimize(mixed(), frame, **options)
    assert result.bound_eur is None
    assert any(words in note for note in result.notes)
    assert optimize(mixed(**SPLIT), frame, **options).bound_eur is not None


@settings(max_examples=25)
@given(generators)
def test_the_solvers_agree_at_a_given_split(rng):
    case, frame = featured_problem(rng)
    case["tolls"] |= LEVY | SPLIT
    assert_solvers_agree(case, frame)


@settings(max_examples=8)
@given(samples(hydro_plants(commitment=False), budget=False, steps=48, block=6, deviations=False))
def test_trade_earns_what_optimize_earns_at_a_given_split(sample):
    case, frame = sample
    case["tolls"] = case.get("tolls", {}) | LEVY | SPLIT
    best = compare(case, frame, gap=0).independent if "wind" in case else optimize(case, frame, gap=0)
    for solver in ("auto", "milp"):
        assert trade(case, frame, day_end="water_values", solver=solver).profit_eur == pytest.approx(
            best.profit_eur, abs=0.05
        )


@pytest.mark.parametrize("connection", [None, {}])
@pytest.mark.parametrize("bids", ["curves", "fixed", "half_cycle", "break_even"])
def test_bids_run_the_cycle_that_only_the_credit_makes_pay(bids, connection):
    """From 40 to 40 it loses the reduced levy, 1.02 EUR/MWh. At this split it saves 0.2295 x (0.9 x 160 - 60)."""
    frame = with_wind(np.full(72, 40), np.full(72, 10), np.full(72, 10))
    split = {"share_from_inflow": 0.9, "mean_sale_price_eur_mwh": 200}
    tables = {"wind": {"capacity_mw": 10}, "connection": connection, "backtest": {"as_submitted": True}}
    plant = {"pump_mw": 10, "upper": {"capacity_mwh": 120}}
    plain, credited = (
        backtest(hydro({"tolls": LEVY | keys, **tables}, **plant), frame, bids=bids, forecast="perfect").independent
        for keys in ({}, split)
    )
    assert plain.energy_mwh["pumped"] == 0
    assert credited.energy_mwh["pumped"] > 100
    assert credited.cash_eur["inflow_levy"] == cents(ON_INFLOW * 84 * credited.energy_mwh["pumped"])


@pytest.mark.usefixtures("short_years")
def test_every_study_uses_a_given_split():
    """At a flat price the plant pumps only for the credit."""
    frame, at = with_wind(np.full(72, 40), np.ones(72), np.ones(72)), pd.Timestamp("2025-01-06 11:00")
    tables = {"wind": {"capacity_mw": 1}, "life": {"years": 1}}
    now = {"at": at, "telemetry": pd.DataFrame({"time": [at], "level_mwh": [60.0]})}
    for price_eur_mwh, pumps in ((0, False), (400, True)):
        case = mixed(tables, share_from_inflow=0.9, mean_sale_price_eur_mwh=price_eur_mwh)
        runs = optimize(case, frame), compare(case, frame).combined, trade(case, frame), plan(case, frame, **now)
        runs += (backtest(case, frame).independent,)
        assert [(run.schedule["power_mw"] < 0).any() for run in runs] == [pumps] * 5
        assert (value(case, frame, runner=Runner(workers=1)).years["purchases_eur"].iloc[0] > 0) == pumps


def test_every_study_with_perfect_foresight_finds_the_same_year():
    case, frame = mixed({"life": {"years": 1, "window": "year"}}), days_of_prices(365)
    best_eur = optimize(case, frame).profit_eur
    assert value(case, frame, runner=Runner(workers=1)).years["margin_eur"].iloc[0] == pytest.approx(best_eur, rel=1e-5)
    weeks = frame[: 24 * 14]
    best_eur = optimize(case, weeks).profit_eur
    assert trade(case, weeks, day_end="water_values").profit_eur == pytest.approx(best_eur, rel=1e-4)


def watched(case, frame, **options):
    """A backtest, and what each of its gates knew and decided."""
    gates, decide = [], engine.decide

    def watching(policy, info, state):
        gates.append((info, state, decide(policy, info, state)))
        return gates[-1][2]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "decide", watching)
        return backtest(case, frame, bids="fixed", **options), gates


def test_a_backtest_learns_the_split_from_the_past_alone():
    frame = days_of_prices(35)
    dearer = frame.copy()
    dearer.loc["2025-01-30":, "day_ahead_price"] *= 3
    (result, gates), (_, others) = (watched(mixed(), each, start="2025-01-30") for each in (frame, dearer))
    levies, other_levies = ([set(info.site.tolls.mean_levy_eur_mwh) for info, *_ in each] for each in (gates, others))
    past = optimize(mixed(), frame[: 24 * 29])
    sales_eur = past.schedule["power_mw"].clip(0) @ past.schedule["day_ahead_price"].clip(0)
    assert levies == other_levies
    assert levies[:2] == [{0}, {0}]
    assert [*levies[2]] == pytest.approx([ON_INFLOW * sales_eur / past.energy_mwh["generated"]], rel=0.02)
    assert any("learnt from 29 days" in note for note in result.notes)
    assert any(note.startswith("Bids for 2025-01 weigh the hydro levy only") for note in result.notes)


def test_plan_learns_the_same_split_bids_the_same_and_replays(tmp_path):
    frame = days_of_prices(36).assign(upper_inflow_mw=2.0)
    tables = {"backtest": {"as_submitted": True}, "plan": {"step_minutes": 60, "horizon_days": 2}}
    case = load_case(mixed(tables), {"storage.final_level": "free", "storage.upper.inflow_mw": None})
    _, gates = watched(case, frame, start="2025-02-03", lookahead_hours=24)
    (info, state, decision), at = gates[1], pd.Timestamp("2025-02-03 12:00", tz="Europe/Madrid")
    known = frame.copy()
    known.loc["2025-02-04":, "day_ahead_price"] = np.nan
    planned = plan(
        load_case(case, {"trade.gates": [{"market": "day_ahead", "closes": "12:01"}]}),
        known,
        bids="fixed",
        at=at,
        telemetry=pd.DataFrame({"time": [at], "level_mwh": [state.level_mwh]}),
        positions=pd.DataFrame({"position_mw": state.position_mw[:12]}, index=info.time[:12]),
    )
    assert planned.case.tolls.share_from_inflow == info.site.tolls.share_from_inflow[0] > 0
    bid_mw = planned.bids["power_mw"].groupby("time").sum().reindex(info.time[info.traded], fill_value=0.0)
    assert bid_mw.tolist() == pytest.approx(decision.storage.cleared(np.full(24, 50.0)).tolist())
    planned.save(tmp_path, report=False)
    assert replay_plan(tmp_path).replay["same"]


def test_a_plan_without_history_says_that_it_leaves_the_levy_out():
    at = pd.Timestamp("2025-01-01 11:00")
    planned = plan(mixed(), days_of_prices(3), at=at, telemetry=pd.DataFrame({"time": [at], "level_mwh": [60.0]}))
    assert "The expected profit leaves out the levy on natural inflow." in planned.notes
