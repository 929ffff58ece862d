"""Where a day-ahead gate leaves the level, since its horizon ends before the period does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.plant.storage import Storage
from hydrowind.solvers.gate.headroom import physical_levels_mwh
from hydrowind.studies.trade.programme import OVERRIDING_EUR_MWH


def viable_levels_mwh(storage: Storage) -> tuple[Floats, Floats]:
    """On the N + 1 boundaries: the levels beyond which a later limit is passed, even at full power all the way."""
    store, hours = storage.store, storage.step_hours
    least_mw, most_mw = np.full(storage.steps, np.inf), np.full(storage.steps, -np.inf)
    for m, mode in enumerate(storage.modes):
        low_mw, high_mw = storage.min_power_mw[:, m], storage.max_power_mw[:, m]
        slowest, fastest = (np.interp(mw, mode.knots_mw, mode.knot_drawdown_mw) for mw in (low_mw, high_mw))
        slowest = slowest + store.min_release_mw if mode.charges else np.maximum(slowest, store.min_release_mw)
        least_mw = np.where(low_mw <= high_mw, np.minimum(least_mw, slowest), least_mw)
        most_mw = np.where(low_mw <= high_mw, np.maximum(most_mw, fastest + store.max_spill_mw), most_mw)
    rise, fall = (((store.inflow_mw - mw) * hours).tolist() for mw in (least_mw, most_mw))
    low, high = (limit.tolist() for limit in physical_levels_mwh(storage))
    for t in reversed(range(storage.steps)):
        low[t] = max(low[t], (low[t + 1] - rise[t]) / storage.retention)
        high[t] = min(high[t], (high[t + 1] - fall[t]) / storage.retention)
    return np.array(low), np.array(high)


def endings(part: Storage, whole: Storage, low_mwh: float, high_mwh: float) -> Iterator[Storage]:
    """A horizon's plant, first with the period's own final level as far as it is viable, then with the levels nearest
    to it from below and from above. Where no level is viable, the gate that meets the obstacle will say why.
    """
    if low_mwh > high_mwh:
        low_mwh, high_mwh = -np.inf, np.inf
    least_mwh, most_mwh = (min(max(mwh, low_mwh), high_mwh) for mwh in whole.final_mwh)
    yield replace(part, final_mwh=(least_mwh, most_mwh), final_price_eur_mwh=whole.final_price_eur_mwh)
    yield replace(part, final_mwh=(-np.inf, least_mwh), final_price_eur_mwh=OVERRIDING_EUR_MWH)
    yield replace(part, final_mwh=(most_mwh, np.inf), final_price_eur_mwh=-OVERRIDING_EUR_MWH)
