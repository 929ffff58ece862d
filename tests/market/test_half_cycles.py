import numpy as np

from hydrowind.market import steps
from hydrowind.market.half_cycles import half_cycles, limit_prices


def test_v7_each_half_cycle_bids_its_worst_price():
    level = np.array([5, 10, 10, 5, 0, 0, 10, 0.0])
    power = -np.diff(level, prepend=0)
    price = np.array([10, 20, 50, 90, 80, 40, 5, 100.0])
    limits = limit_prices(price, half_cycles(level, 0, 10), power, power, 5, 5)
    assert np.nan_to_num(limits).tolist() == [25, 25, 0, 75, 75, 0, 10, 95]


def test_partial_swings_between_two_bounds_merge_by_direction():
    level = np.array([4, 2, 8, 10, 0.0])
    power = -np.diff(level, prepend=0)
    limits = limit_prices(np.array([10, 70, 30, 20, 90.0]), half_cycles(level, 0, 10), power, power, 1, 2)
    assert limits.tolist() == [31, 68, 31, 31, 88]


def test_undoing_a_position_is_priced_by_its_own_side_and_apart():
    power, trade = np.array([-5, 0, 0, -5.0]), np.array([-5, -5, 5, 0.0])
    limits = limit_prices(np.array([10, 90, 40, 12.0]), np.zeros(4, dtype=int), power, trade, 5, 5)
    np.testing.assert_array_equal(limits, [17, 95, 35, np.nan])


def test_steps_survive_floating_point():
    values = np.array([0.1 + 0.2, 0.7 * 3, 5.25, -5.25, np.inf])
    assert steps.down(values, 0.1).tolist() == [0.3, 2.1, 5.2, -5.3, np.inf]
    assert steps.up(values, 0.1).tolist() == [0.3, 2.1, 5.3, -5.2, np.inf]
