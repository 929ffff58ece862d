from itertools import pairwise

import numpy as np
import pytest
import rainflow

from hydrowind.case.life import Life
from hydrowind.plant.ageing import AGE_YEARS, CLOSED_CYCLES, Ageing, cycles, health, is_spent, record, unworn


def counted(levels, share=1.0, **keys):
    ageing, wear = Ageing.of(Life(**keys)), unworn()
    for before, after in pairwise(map(float, levels)):
        record(ageing, wear, before, after, share)
    return cycles(ageing, wear)


def test_the_counts_of_one_history():
    levels = [0.5, 0, 0.5, 0.5, 1, 1, 0.75, 1, 0]
    assert counted(levels, 0.8) == 1.5
    assert counted(levels, 0.8, cycle_count="nameplate_cycles") == pytest.approx(1.2)
    assert counted(levels, cycle_count="switches") == 2
    assert counted(levels, cycle_count="rainflow", depth_exponent=1) == 1.5
    assert counted(levels, cycle_count="rainflow", depth_exponent=2) == 0.25 / 2 + 1 + 0.0625


@pytest.mark.parametrize("seed", range(10))
def test_rainflow_agrees_with_the_rainflow_package(seed):
    levels = np.round(np.random.default_rng(seed).random(300), 1 + seed % 3)
    expected = sum(count * depth**1.7 for depth, count in rainflow.count_cycles(levels))
    assert counted(levels, cycle_count="rainflow", depth_exponent=1.7) == pytest.approx(expected)


def test_ever_smaller_swings_do_not_overflow():
    levels = 0.5 + 0.5 * (-0.999) ** np.arange(2000)
    assert counted(levels, cycle_count="rainflow", depth_exponent=1) == pytest.approx(np.abs(np.diff(levels)).sum() / 2)


def worn(count, years=0.0, **keys):
    wear = unworn()
    wear[CLOSED_CYCLES], wear[AGE_YEARS] = count, years
    return Ageing.of(Life(**keys)), wear


def test_fade_and_retirement():
    line = {"fade_per_cycle": 8.2e-5}
    curve = {"fade_per_cycle": -np.expm1(-1e-4), "fade_shape": "exponential"}
    assert [is_spent(*worn(count, **line)) for count in (3658, 3659)] == [False, True]
    assert [is_spent(*worn(count, **curve)) for count in (3566, 3567)] == [False, True]
    assert health(*worn(1000, 5)) == pytest.approx(1 - 0.04 - 0.05)
    assert is_spent(*worn(10, retire_at_cycles=10))
    assert is_spent(*worn(0, 2.5, retire_at_years=2.5))
