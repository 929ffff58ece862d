"""The case's plant as the telemetry finds it."""

from dataclasses import replace
from typing import Any

import numpy as np

from hydrowind.case.model import Case
from hydrowind.case.reservoir import IN_MWH, Gauge
from hydrowind.data.operations.telemetry import LEAST_LEVELS, LOWER_LEVELS, MOST_LEVELS, UPPER_LEVELS, Reading
from hydrowind.errors import InputError
from hydrowind.plant.modes import Mode
from hydrowind.plant.storage import Storage, Store

# Sensors read a full store a little over its rating; beyond this, the reading or the case is wrong.
OVERFULL = 1.02


def gauge_of(case: Case, reservoir: str) -> Gauge:
    """Of the `upper` or the `lower` reservoir. Where the plant has none, it takes only MWh."""
    found = getattr(case.storage, reservoir, None)
    return IN_MWH if found is None else found.gauge(case.storage.rated_head_m)


def in_mwh(reading: Reading, case: Case) -> Reading:
    """The reading with its volumes and elevations as levels in MWh."""
    changes: dict[str, Any] = {}
    for key, *others in (UPPER_LEVELS, LOWER_LEVELS, LEAST_LEVELS, MOST_LEVELS):
        reservoir = "lower" if key in LOWER_LEVELS else "upper"
        for name, value in reading.values().items():
            if name in others and name != "level_fraction":
                if getattr(case.storage, reservoir, None) is None:
                    raise InputError(f"The telemetry gives {name}, and the case has no {reservoir} reservoir.")
                try:
                    level_mwh = gauge_of(case, reservoir).mwh(name, value, reach=OVERFULL - 1)
                except ValueError as error:
                    raise InputError(f"The telemetry's {error}.") from None
                if (other_mwh := changes.get(key, getattr(reading, key))) is not None:  # only a limit comes twice
                    level_mwh = (max if key in LEAST_LEVELS else min)(level_mwh, other_mwh)
                changes |= {name: None, key: level_mwh}
    return replace(reading, **changes)


def measured(storage: Storage, reading: Reading, case: Case) -> Storage:
    """Health cuts the capacity, and availability the power. A battery's modules hold both, so there each cuts both."""
    capacity_share, power_share = reading.health, reading.availability
    if case.storage.kind == "battery":
        capacity_share = power_share = reading.health * reading.availability
    rated_mwh = float(storage.store.max_mwh.max())
    max_mwh = np.minimum(storage.store.max_mwh, capacity_share * rated_mwh)
    if reading.max_level_mwh is not None:
        max_mwh = np.minimum(max_mwh, reading.max_level_mwh)
    min_mwh = np.maximum(storage.store.min_mwh, reading.min_level_mwh or 0.0)
    store = replace(storage.store, min_mwh=np.minimum(min_mwh, max_mwh), max_mwh=max_mwh)

    level_mwh = reading.level_mwh
    if level_mwh is None:
        level_mwh = (reading.level_fraction or 0.0) * capacity_share * rated_mwh
    _refuse_overfull("level", level_mwh, storage.store, rated_mwh)
    lower_mwh = 0.0
    if storage.lower is not None:
        # Without a reading of its own, the lower store holds the water that the upper one does not.
        together_mwh = storage.state.level_mwh + storage.state.lower_level_mwh
        lower_mwh = float(np.clip(together_mwh - level_mwh, storage.lower.min_mwh[0], storage.lower.max_mwh[0]))
        if reading.lower_level_mwh is not None:
            lower_mwh = reading.lower_level_mwh
            _refuse_overfull("lower level", lower_mwh, storage.lower, float(storage.lower.max_mwh.max()))

    most_mw = []
    for generates, local_mw in ((False, reading.max_charge_mw), (True, reading.max_discharge_mw)):
        rated_mw = sum(g.count * g.ranges_mw[-1][1] for g in storage.groups if g.generates == generates and g.ranges_mw)
        derated_mw = power_share * rated_mw if power_share < 1 else np.inf
        most_mw.append(np.full(storage.steps, derated_mw if local_mw is None else min(derated_mw, local_mw)))
    state = replace(storage.state, level_mwh=level_mwh, lower_level_mwh=lower_mwh)
    modes = _with_bands_up_to(storage.modes, level_mwh) if storage.head else storage.modes
    return replace(storage, store=store, state=state, modes=modes).within_power(-most_mw[0], most_mw[1])


def _with_bands_up_to(modes: tuple[Mode, ...], level_mwh: float) -> tuple[Mode, ...]:
    """The bands of head cover only the reservoir's limits, and the level can be read outside them."""
    bands = np.array([mode.levels_mwh for mode in modes])
    for side, further in enumerate((np.min, np.max)):
        edge_mwh = further(bands[:, side])
        bands[bands[:, side] == edge_mwh, side] = further([edge_mwh, level_mwh])
    return tuple(replace(mode, levels_mwh=(low, high)) for mode, (low, high) in zip(modes, bands.tolist(), strict=True))


def _refuse_overfull(signal: str, level_mwh: float, store: Store, capacity_mwh: float) -> None:
    if level_mwh > OVERFULL * capacity_mwh:
        raise InputError(
            f"The telemetry's {signal} of {store.gauge.level_text(level_mwh)} is above the capacity of {store.name}, "
            f"{store.gauge.level_text(capacity_mwh)}. Check the reading's unit, and the case."
        )
