"""The plant over some steps, as the arrays that the kernels take."""

from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Bools, Floats, Ints
from hydrowind.plant.modes import Mode
from hydrowind.plant.storage import Storage
from hydrowind.solvers.dp.states import States

# Columns of `Window.modes`.
BAND_LOW, BAND_HIGH, WEAR, CHARGES = range(4)
# Columns of `Window.steps`. Power above ROOM displaces the farms' output; charging up to OWN pays no toll.
INFLOW, LEAST_INFLOW, RELEASE, MAX_SPILL, ROOM, OWN = range(6)
# UNSOLD is the output above the farms' own limit. At a price at which the farms are curtailed, charging takes their
# output all the same: below the power IMPORTED, and between the powers FIRST_HIGH and FIRST_LOW.
UNSOLD, IMPORTED, FIRST_HIGH, FIRST_LOW = range(6, 10)
# The tolls in EUR/MWh, the share that charges take of a sale, and what a MWh pumped saves of the levy on inflow.
GENERATION_TOLL, CHARGING_TOLL, SALES_SHARE, PUMPING_CREDIT = range(10, 14)
# The last axis of `Window.power_mw`, `Window.feasible_mwh`, and of `Window.table_mw`.
LOW, HIGH = range(2)
POWER, DRAWDOWN = range(2)

# A smooth curve is read from a table so fine that a day's levels stay within the audit's rounding.
SMOOTH_TABLE_ROWS = 2**14 + 1
SMOOTH_POINTS = 5
# With price impact the best power can lie anywhere, so this many are tried over the plant's range on each side of zero.
IMPACT_POINTS = 8


class Window(NamedTuple):
    hours: float
    retention: float
    impact_eur_mwh_per_mw: float  # how far a position moves the price against itself
    curtailment_eur_mwh: float
    first_level_mwh: float  # water values are held on an even grid of levels
    cell_mwh: float
    modes: Floats
    first_row: Ints  # (modes + 1, 2): where each mode starts in `table_mw`, and in `points_mw`
    table_mw: Floats  # drawdown by power
    points_mw: Floats  # the powers that the recursion tries
    target: Ints  # (states, modes): the state that a mode leads to; -1 where run or rest times forbid it
    enters: Bools  # (states, modes): the modes that lead into a state
    switch_eur: Floats  # (states, states)
    steps: Floats
    power_mw: Floats  # (steps, modes, 2)
    feasible_mwh: Floats  # (steps + 1, states, 2): the levels from which every later limit can be kept


class Machinery(NamedTuple):
    """The fields of a window that are the same in every step."""

    modes: Floats
    first_row: Ints
    table_mw: Floats
    points_mw: Floats
    target: Ints
    enters: Bools
    switch_eur: Floats


def machinery_of(storage: Storage, states: States, moves_price: bool = False) -> Machinery:
    reach_mw = max(storage.most_mw)
    apart_mw = reach_mw / IMPACT_POINTS if moves_price and reach_mw else np.inf
    tables, points = zip(*(_table_and_points(mode, apart_mw) for mode in storage.modes), strict=True)
    sizes = [[0, 0], *([len(table), len(some)] for table, some in zip(tables, points, strict=True))]
    enters = states.state_commitment[:, None] == states.mode_commitment
    leads_to = np.isfinite(states.switch_eur)[:, None, :] & enters.T
    return Machinery(
        np.array([[*mode.levels_mwh, mode.wear_eur_mwh, mode.charges] for mode in storage.modes], dtype=float),
        np.cumsum(sizes, axis=0, dtype=np.int64),
        np.concatenate(tables),
        np.concatenate(points),
        np.where(leads_to.any(axis=2), leads_to.argmax(axis=2), -1).astype(np.int64),
        enters,
        states.switch_eur,
    )


def _table_and_points(mode: Mode, most_apart_mw: float) -> tuple[Floats, Floats]:
    knots = np.asarray(mode.knots_mw, dtype=float)
    if mode.is_linear:
        power, points = knots, np.linspace(knots[0], knots[1], 3) if len(knots) == 2 else knots
    else:
        power, points = (
            np.union1d(np.linspace(knots[0], knots[-1], count), knots) for count in (SMOOTH_TABLE_ROWS, SMOOTH_POINTS)
        )
    if (gaps := np.ceil((knots[-1] - knots[0]) / most_apart_mw - 1e-9)) >= len(points):
        points = np.union1d(np.linspace(knots[0], knots[-1], int(gaps) + 1), knots)
    return np.column_stack([power, mode.drawdown_mw(power)]), points
