"""One gate: published values, and its three solvers against each other."""

from dataclasses import replace

import numpy as np
import pytest

from hydrowind import InfeasibleError, load_case
from hydrowind.case.trade import Reserve
from hydrowind.market.services import RentalMarket, ReserveMarket
from hydrowind.operation.gate import best_trades, gate_problem
from hydrowind.schedule.balance import drawn_mwh
from hydrowind.schedule.problem import NoScheduleError, Settings, UnsupportedError
from hydrowind.solvers.gate.direct import solve_direct
from hydrowind.solvers.gate.headroom import ratings_of
from hydrowind.solvers.gate.review import reviewed
from tests.solvers.random_plants import featured_problem, plain_problem, random_terminal
from tests.support import battery, cents, hydro, series

# Four days of prices read from figure 7.7 of J. Gomez Arana's thesis (Universidad Complutense de Madrid, 2025).
FOUR_DAYS = np.fromstring(
    """125 101 96 96 96 97 111 111 95 55 25 5 1 3 1 1 1 1 3 41 101 135 155 129
    109 91 77 76 78 85 97 105 81 36 7 -8 -16 -17 -19 -19 -19 -16 -16 31 95 130 136 110
    113 97 81 80 81 91 100 107 84 42 12 -6 -15 -17 -19 -19 -18 -15 -15 35 95 130 136 109
    129 112 101 97 101 107 117 125 101 62 48 12 5 3 1 1 1 1 4 50 111 135 144 128""",
    sep=" ",
)
THESIS_BATTERY = {"capacity_mwh": 250, "charge_efficiency": 0.92, "discharge_efficiency": 0.96}


def problem_for(case, prices, minutes=60, output=None, position=None, **columns):
    frame = series(prices, minutes=minutes, **columns)
    given = {"output_mw": output, "position_mw": position}
    arrays = {name: np.array(values, dtype=float) for name, values in given.items() if values is not None}
    return gate_problem(load_case(case), frame, minutes / 60, frame["day_ahead_price"].to_numpy(), **arrays)


def with_reserve(problem, up_price, down_price, **rules):
    rules, ones = Reserve(**rules), np.ones(len(problem.price))
    return replace(
        problem,
        reserve=ReserveMarket(rules, up_price * ones, down_price * ones, problem.price),
        ratings=ratings_of(problem.storage, rules),
    )


def power_of(outcome):
    return outcome.decision.schedule.power_mw


def bought_and_sold(outcome):
    return -power_of(outcome).clip(max=0).sum(), power_of(outcome).clip(min=0).sum()


def test_losses_of_one_hour():
    charged = best_trades(problem_for(battery(power_mw=100, **THESIS_BATTERY), [-1]))
    full = battery(power_mw=125, initial_mwh=250, final_level="free", **THESIS_BATTERY)
    assert charged.level_mwh[-1] == pytest.approx(92)
    assert 250 - best_trades(problem_for(full, [1])).level_mwh[-1] == pytest.approx(130.208, abs=5e-4)


@pytest.mark.parametrize("power_mw", [125, 250])
@pytest.mark.parametrize(("cycles", "bought", "sold"), [(1, 271.74, 240.0), (2, 543.48, 480.0)])
def test_full_cycles(power_mw, cycles, bought, sold):
    outcome = best_trades(problem_for(battery(power_mw=power_mw, **THESIS_BATTERY), ([10] * 3 + [90] * 3) * cycles))
    assert bought_and_sold(outcome) == (cents(bought), cents(sold))


@pytest.mark.parametrize(("ratio", "sold"), [(1.1322, 0), (1.1323, 220.8)])
def test_a_cycle_pays_only_above_the_round_trip_ratio(ratio, sold):
    outcome = best_trades(problem_for(battery(power_mw=250, **THESIS_BATTERY), [100, 100 * ratio]))
    assert bought_and_sold(outcome)[1] == cents(sold)


@pytest.mark.parametrize(("power_mw", "tied", "bought", "sold"), [(125, 31.25, 509.51, 450), (250, 62.5, 475.54, 420)])
def test_a_full_power_reserve_shortens_a_cycle(power_mw, tied, bought, sold):
    prices = [10] * 3 + [500] * 3 + [200] + [10] * 3 + [500] * 3
    up_price = np.where(np.arange(13) == 6, 1000.0, np.nan)
    problem = problem_for(battery(power_mw=power_mw, **THESIS_BATTERY), prices)
    outcome = best_trades(with_reserve(problem, up_price, np.nan, max_offer_mw=power_mw, backing_counts_losses=False))
    assert outcome.decision.held.up_mw[6] == pytest.approx(power_mw)
    assert outcome.level_mwh[6] == pytest.approx(tied)
    assert bought_and_sold(outcome) == (cents(bought), cents(sold))
    corrected = best_trades(with_reserve(problem, up_price, np.nan, max_offer_mw=power_mw))
    assert corrected.level_mwh[6] == pytest.approx(tied / 0.96)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("cells_mw", "mwh", "into", "out", "profit", "sold"),
    [(5, 20, 1, 0.86, 9531.50, 68.8), (5.25, 5, 0.962, 0.87, 2670.96, 17.4), (5, 5, 0.9, 0.97, 2969.35, 19.4)],
)
def test_four_days_with_a_margin_and_a_pooled_cycle_budget(minutes, cells_mw, mwh, into, out, profit, sold):
    case = battery(
        {"trade": {"cycles_per_day": 1, "min_margin_eur_mwh": 60}},
        charge_power_mw=cells_mw / into,
        discharge_power_mw=cells_mw * out,
        capacity_mwh=mwh,
        charge_efficiency=into,
        discharge_efficiency=out,
        final_level="free",
    )
    problem = problem_for(case, np.repeat(FOUR_DAYS, 60 // minutes), minutes)
    outcome = best_trades(problem)
    assert outcome.profit_eur == cents(profit)
    assert bought_and_sold(outcome)[1] * minutes / 60 == pytest.approx(sold)
    assert drawn_mwh(problem.storage, outcome.decision.schedule).sum() == pytest.approx(4 * mwh)
    if (mwh, minutes) == (20, 60):
        published = [22, 23, 24, 25, 46, 47, 48, 49, 70, 71, 73, 80, 93, 94, 95, 96]
        assert (np.flatnonzero(power_of(outcome) > 1e-6) + 1).tolist() == published


@pytest.mark.parametrize("solver", ["auto", "milp"])
def test_generation_is_never_passed_through_the_battery_within_a_step(solver):
    prices = [-5, 20, 53.86, 89.64, 37.24, 69, 85.42, 93.80, 71, 69, 69, 73]
    case = battery({"wind": {"capacity_mw": 32}}, power_mw=5, capacity_mwh=5, charge_efficiency=0.9)
    is_open = ~np.isin(np.arange(12), [2, 3])
    problem = problem_for(
        case,
        prices,
        15,
        output=[20] * 12,
        storage_export_limit_mw=5.5 * is_open,
        export_limit_mw=32.5 * is_open,
        farm_export_limit_mw=32.5 * ~np.isin(np.arange(12), range(2, 9)),
    )
    outcome = best_trades(problem, Settings(solver))
    power, net = power_of(outcome), outcome.decision.net_mw
    assert net[2:4] == pytest.approx([0, 0])
    # While the farm may not export, all that is sold comes out of the level.
    assert net[4:9] == pytest.approx((-4 * np.diff(outcome.level_mwh)[4:9]).clip(min=0))
    assert net[4:9].sum() > 0
    assert power.max() <= 5


def test_a_turbine_offers_reserve_only_within_its_range_while_it_runs():
    problem = problem_for(hydro(turbine_min_mw=4), [-100, 0, 30])
    outcome = best_trades(with_reserve(problem, 10.0, 5.0))
    assert power_of(outcome) == pytest.approx([0, 4, 10])
    assert outcome.decision.held.up_mw == pytest.approx([0, 6, 0])
    assert outcome.decision.held.down_mw == pytest.approx([0, 0, 6])


@pytest.mark.parametrize(
    ("rules", "up", "down", "profit"),
    [
        ({}, 4, 4, 60),
        ({"one_direction": True}, 4, 0, 40),
        ({"backing_hours": 2, "min_offer_mw": 1.5}, 0, 4, 20),
        ({"backing_hours": 2, "symmetric": True}, 1, 1, 15),
    ],
)
def test_reserve_rules(rules, up, down, profit):
    case = battery(power_mw=4, capacity_mwh=12, initial_mwh=2, final_level_exact=True)
    outcome = best_trades(with_reserve(problem_for(case, [50]), 10.0, 5.0, **rules))
    held = outcome.decision.held
    assert (held.up_mw[0], held.down_mw[0], outcome.profit_eur) == pytest.approx((up, down, profit))


def test_expected_activation_is_bought_back_and_paid_its_premium():
    case = battery(power_mw=4, capacity_mwh=12, initial_mwh=6, final_level_exact=True)
    outcome = best_trades(with_reserve(problem_for(case, [50]), 10.0, np.nan, up_activation=0.2, up_premium_eur_mwh=30))
    # It buys 1 MW, so 5 MW are free upward, of which 1 MW is expected to be called.
    assert (outcome.trade_mw[0], outcome.decision.held.up_mw[0]) == pytest.approx((-1, 5))
    assert outcome.profit_eur == cents(5 * 10 + 80 - 50)


@pytest.mark.parametrize(("bid", "share", "profit"), [(10, 0, 1000), (60, 0.5, 1200)])
def test_capacity_is_let_where_it_earns_more_than_trading(bid, share, profit):
    problem = problem_for(battery(power_mw=10, capacity_mwh=10), [0, 100])
    outcome = best_trades(replace(problem, rental=RentalMarket(np.full((2, 1), 20.0), np.array([bid]))))
    assert (outcome.decision.shares[0], outcome.profit_eur) == pytest.approx((share, profit))


@pytest.mark.parametrize(
    ("trade", "net"),
    [
        ({"topology": "stand_alone"}, [-4, 4]),
        ({"topology": "flexible"}, [-4, 4]),
        ({"topology": "generation_first"}, [-1, 4]),
        ({"topology": "grid_isolated"}, [0, 3]),
        ({"topology": "grid_isolated", "clipping_share": 0.5, "clipping_threshold_mw": 1}, [0, 1]),
    ],
)
def test_topologies(trade, net):
    case = battery({"trade": trade, "solar": {"capacity_mw": 3}, "curtailment": {}}, power_mw=4, capacity_mwh=4)
    assert best_trades(problem_for(case, [-10, 50], output=[3, 0])).decision.net_mw == pytest.approx(net)


@pytest.mark.parametrize("solver", ["dp", "milp"])
def test_ties_keep_earlier_trades_and_else_move_energy_early(solver):
    prices, settings = [10, 10, 50, 50], Settings(solver, gap=0)
    assert power_of(best_trades(problem_for(battery(), prices), settings)) == pytest.approx([-1, 0, 1, 0])
    assert not best_trades(problem_for(battery(), prices, position=[0, -1, 0, 1]), settings).trade_mw.any()


def test_overlapping_limits_take_the_least():
    limits = [
        {"start": "2025-01-06T00:00", "end": "2025-01-06T02:00", "storage_export_limit_mw": 3},
        {"start": "2025-01-06T01:00", "end": "2025-01-06T03:00", "export_limit_mw": 5},
    ]
    problem = problem_for(hydro({"trade": {"limits": limits}}), [9] * 4, export_limit_mw=[np.nan, np.nan, 4, np.nan])
    assert power_of(best_trades(problem)) == pytest.approx([3, 3, 4, 10])


def test_an_unreachable_final_level_is_explained():
    with pytest.raises(InfeasibleError, match=r"1\.8"):
        best_trades(problem_for(battery(capacity_mwh=4, charge_efficiency=0.9, final_level=4), [1, 2]))


SOME_RESERVE_RULES = {"up_activation": 0.1, "max_offer_mw": 2.5, "min_offer_mw": 2, "backing_hours": 0}


def random_gate(seed):
    rng = np.random.default_rng(seed)
    case, frame = (featured_problem if seed % 2 else plain_problem)(rng)
    steps, hours = len(frame), (frame.index[1] - frame.index[0]).seconds / 3600
    case["trade"] = {
        "topology": str(rng.choice(["stand_alone", "flexible", "generation_first", "grid_isolated"])),
        "clipping_share": float(rng.choice([1, 0.6])),
        "min_margin_eur_mwh": float(rng.choice([0, 12])),
        "cycles_per_day": float(rng.choice([0.2, 9, 9])),
    }
    if rng.random() < 0.5:
        case["curtailment"] = {}
    for name in ("export_limit_mw", "import_limit_mw", "storage_export_limit_mw", "farm_export_limit_mw"):
        frame[name] = np.where(rng.random(steps) < 0.2, rng.integers(0, 8, steps), np.nan)
    price, output = frame["day_ahead_price"].to_numpy(), frame["wind_forecast_mw"].to_numpy() - rng.choice([0, 0, 1])
    problem = gate_problem(load_case(case), frame, hours, price, output_mw=output)
    if seed % 3 == 0:
        cap = np.full(steps, rng.choice([3, 8, np.inf]))
        position = rng.integers(-2, 4, steps).astype(float)
        return replace(problem, position_mw=position, max_sale_mw=cap, max_purchase_mw=cap, trade_cost_eur_mwh=3.0)
    if seed % 3 == 1:
        rules = {str(rng.choice(["one_direction", "symmetric"])): bool(rng.random() < 0.5)}
        rules |= {key: value for key, value in SOME_RESERVE_RULES.items() if rng.random() < 0.3}
        problem = with_reserve(problem, rng.uniform(0, 40, steps), rng.uniform(-5, 40, steps), **rules)
        rental = RentalMarket(rng.choice([0.0, 3.0], (steps, 2)), rng.uniform(0, 20, 2))
        return replace(problem, rental=rental if rng.random() < 0.3 else None)
    return problem


def objective_or_none(problem, solver):
    try:
        return best_trades(problem, Settings(solver, gap=0)).objective_eur
    except InfeasibleError:
        return None


@pytest.mark.parametrize("seed", [*range(36), 103, 331])
def test_the_fast_solvers_equal_the_pyomo_model(seed):
    problem = random_gate(seed)
    reference = objective_or_none(problem, "milp")
    assert objective_or_none(problem, "auto") == (None if reference is None else pytest.approx(reference, abs=1e-3))


@pytest.mark.parametrize("seed", range(41, 101, 2))
def test_every_solver_weighs_a_terminal_value_alike_on_any_plant(seed):
    problem = random_gate(seed)
    terminal = random_terminal(np.random.default_rng(seed), problem.storage)
    problem = replace(problem, storage=replace(problem.storage, terminal=terminal))
    reference = objective_or_none(problem, "milp")
    expected = None if reference is None else pytest.approx(reference, abs=1e-3)
    assert objective_or_none(problem, "auto") == expected
    if problem.site.topology != "grid_isolated":
        try:
            assert reviewed(problem, solve_direct(problem, Settings(gap=0))).objective_eur == expected
        except NoScheduleError:
            assert reference is None
        except UnsupportedError as refused:
            assert "head" in str(refused)


def test_reserve_has_the_room_of_the_units_that_run():
    """Water for 8 MW: one unit gives it with 2 MW of room above; two have 12 MW, for a second start."""
    upper = {"capacity_mwh": 999, "initial_mwh": 500}
    case = hydro(turbine_count=2, turbine_min_mw=4, turbine_start_eur=30, upper=upper, final_level=492)
    outcome = best_trades(with_reserve(problem_for(case, [100]), 5, np.nan), Settings("dp"))
    assert outcome.decision.held.up_mw == pytest.approx([12])
    assert outcome.profit_eur == cents(800 + 5 * 12 - 2 * 30)
