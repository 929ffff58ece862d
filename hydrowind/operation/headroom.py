"""The reserve that a running plant has room for."""

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.case.trade import Reserve
from hydrowind.market.reserve import UpDown
from hydrowind.plant.storage import Storage
from hydrowind.solvers.gate.headroom import backing_mwh_mw, physical_levels_mwh, ratings_of, regulating_ranges_mw

_SAME_MW = 1e-6


def backing_of(storage: Storage, rules: Reserve) -> UpDown:
    """By step: the level that each MW of up reserve needs in store, and the room that each MW of down reserve needs."""
    return UpDown(*backing_mwh_mw(storage, ratings_of(storage, rules)))


def power_room_mw(storage: Storage, mode: Ints, position_mw: Floats) -> UpDown:
    """How far the plant can move from each position without starting or stopping a unit. None, if its mode cannot
    hold that position.
    """
    bottom, top = (ends[np.arange(len(mode)), mode] for ends in regulating_ranges_mw(storage))
    holds = (bottom - _SAME_MW <= position_mw) & (position_mw <= top + _SAME_MW)
    return UpDown(*(np.where(holds, room.clip(0.0), 0.0) for room in (top - position_mw, position_mw - bottom)))


def headroom_mw(storage: Storage, rules: Reserve, mode: Ints, position_mw: Floats, level_mwh: Floats) -> UpDown:
    """Over the plant's first steps: its room in power, as far as the level at both ends of a step backs it."""
    steps = len(mode)
    low, high = (limit[: steps + 1] for limit in physical_levels_mwh(storage))
    spare_mwh = (level_mwh - low).clip(0.0), (high - level_mwh).clip(0.0)
    return UpDown(
        *(
            np.minimum(room_mw, (np.minimum(mwh[:-1], mwh[1:]) + 1e-12) / (needed[:steps] + 1e-30))
            for room_mw, mwh, needed in zip(
                power_room_mw(storage, mode, position_mw), spare_mwh, backing_of(storage, rules), strict=True
            )
        )
    )
