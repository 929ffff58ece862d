"""What reserve and rental ask of a plant, worked out from its modes."""

from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.trade import Reserve
from hydrowind.market.services import Held
from hydrowind.market.site import Site
from hydrowind.plant.storage import Storage


@dataclass(frozen=True)
class Ratings:
    """A tenant's share of the capacity takes the same share of the power."""

    generating_mw: float
    charging_mw: float
    capacity_mwh: float
    up_backing_mwh_mw: float  # the level that each MW of reserve ties up
    down_backing_mwh_mw: float
    less_charging_mwh_mw: float  # the same, in the steps in which doing less moves the level; see `backing_mwh_mw`
    less_generating_mwh_mw: float


def ratings_of(storage: Storage, rules: Reserve) -> Ratings:
    capacity_mwh = float(storage.store.max_mwh.max())
    top, bottom = (
        max(storage.modes, key=lambda mode: mode.knots_mw[-1]),
        min(storage.modes, key=lambda mode: mode.knots_mw[0]),
    )
    generating_mw, charging_mw = float(top.knots_mw[-1]), -float(bottom.knots_mw[0])
    drawn = top.knot_drawdown_mw[-1] / generating_mw if generating_mw > 0 and rules.backing_counts_losses else 1.0
    stored = -bottom.knot_drawdown_mw[0] / charging_mw if charging_mw > 0 and rules.backing_counts_losses else 1.0
    # With a fixed pump, down reserve only means generating less, which needs no room; and the other way round.
    moving = [mode for mode in storage.modes if len(mode.knots_mw) > 1]
    up_mwh_mw = rules.backing_hours * float(drawn) * any(mode.knots_mw[-1] > 0 for mode in moving)
    down_mwh_mw = rules.backing_hours * float(stored) * any(mode.knots_mw[0] < 0 for mode in moving)
    by_doing_less = (rules.backing_hours * float(moved) for moved in (stored, drawn))
    # An outage throughout leaves no mode at full power, but tenants are promised their share of it all the same.
    generating_mw, charging_mw = (
        max(most_mw, sum(g.count * g.ranges_mw[-1][1] for g in storage.groups if g.ranges_mw and g.generates == side))
        for most_mw, side in ((generating_mw, True), (charging_mw, False))
    )
    return Ratings(generating_mw, charging_mw, capacity_mwh, up_mwh_mw, down_mwh_mw, *by_doing_less)


def backing_mwh_mw(storage: Storage, ratings: Ratings) -> tuple[Floats, Floats]:
    """By step: the level that each MW of up reserve needs in store, and the room that each MW of down reserve needs.

    Generating less needs room too, where the river then brings more than the turbines and the spillway pass, or takes
    more from the lower store than they give it. Charging less needs water in the opposite case.
    """
    store, lower = storage.store, storage.lower
    flows_mw = np.array([mode.knot_drawdown_mw[[0, -1]] for mode in storage.modes if len(mode.knots_mw) > 1]).reshape(
        -1, 2
    )
    least_drawn_mw = flows_mw[flows_mw[:, 1] > 0, 0].clip(min=0.0).min(initial=np.inf)
    least_stored_mw = (-flows_mw[flows_mw[:, 0] < 0, 1]).clip(min=0.0).min(initial=np.inf)
    must_pass_mw, must_return_mw = store.inflow_mw - store.max_spill_mw, store.min_release_mw - store.inflow_mw
    if lower is not None:
        must_pass_mw = np.maximum(must_pass_mw, lower.min_release_mw - lower.inflow_mw - store.max_spill_mw)
        must_return_mw = np.maximum(must_return_mw, store.min_release_mw + lower.inflow_mw - lower.max_spill_mw)
    return (
        np.maximum(ratings.up_backing_mwh_mw, ratings.less_charging_mwh_mw * (must_return_mw > least_stored_mw)),
        np.maximum(ratings.down_backing_mwh_mw, ratings.less_generating_mwh_mw * (must_pass_mw > least_drawn_mw)),
    )


def available_mw(storage: Storage) -> tuple[Floats, Floats]:
    """By step: the lowest and the highest power that outages and limits leave to the plant and its tenants."""
    exists = storage.min_power_mw <= storage.max_power_mw
    low, high = (np.where(exists, ends, 0.0) for ends in (storage.min_power_mw, storage.max_power_mw))
    return low.min(axis=1, initial=0.0), high.max(axis=1, initial=0.0)


def regulating_ranges_mw(storage: Storage) -> tuple[Floats, Floats]:
    """(steps, modes): the lowest and highest power that can be reached from a mode at once.

    No unit may start or stop for it, unless it works from zero load and switches freely, as a converter does.
    """
    tied = [g for g, group in enumerate(storage.groups) if group.remembers or min(group.ranges_mw, default=(0,))[0] > 0]
    keys = [(tuple(mode.running[g] for g in tied), mode.levels_mwh) for mode in storage.modes]
    low, high = storage.min_power_mw, storage.max_power_mw
    bottom, top = np.array(low), np.array(high)
    order = sorted(range(len(keys)), key=lambda m: storage.modes[m].knots_mw[0])
    for m, key in enumerate(keys):
        alike = [other for other in order if keys[other] == key and other != m]
        for other in alike + alike[::-1]:
            joins = np.maximum(low[:, other], bottom[:, m]) <= np.minimum(high[:, other], top[:, m]) + 1e-9
            bottom[joins, m] = np.minimum(bottom[joins, m], low[joins, other])
            top[joins, m] = np.maximum(top[joins, m], high[joins, other])
    return bottom, top


def physical_levels_mwh(storage: Storage) -> tuple[Floats, Floats]:
    """The limits on the N + 1 boundaries, without the final level, which an activation may pass."""
    return replace(storage, final_mwh=(-np.inf, np.inf)).level_limits_mwh()


def with_headroom(storage: Storage, site: Site, held: Held, ratings: Ratings) -> tuple[Storage, Site]:
    """The plant and the site within what the services sold leave free."""
    above_mw, below_mw = held.up_mw - held.activation_mw, held.down_mw + held.activation_mw
    let_share = held.let_mwh / ratings.capacity_mwh
    tenants_export_mw, tenants_import_mw = let_share * ratings.generating_mw, let_share * ratings.charging_mw
    (bottom, top), (least_mw, most_mw) = regulating_ranges_mw(storage), available_mw(storage)
    up_mwh_mw, down_mwh_mw = backing_mwh_mw(storage, ratings)
    plant = replace(
        storage,
        min_power_mw=np.maximum(storage.min_power_mw, bottom + below_mw[:, None]),
        max_power_mw=np.minimum(storage.max_power_mw, top - above_mw[:, None]),
    ).within_power(least_mw + tenants_import_mw + below_mw, most_mw - tenants_export_mw - above_mw)

    def at_both_ends(mwh: Floats) -> Floats:
        return np.maximum(np.append(mwh, 0.0), np.insert(mwh, 0, 0.0))

    low, high = physical_levels_mwh(storage)
    store = replace(
        storage.store,
        min_mwh=low + at_both_ends(up_mwh_mw * held.up_mw),
        max_mwh=high - at_both_ends(down_mwh_mw * held.down_mw + held.let_mwh),
    )
    return replace(plant, store=store), replace(
        site,
        export_limit_mw=site.export_limit_mw - above_mw - tenants_export_mw,
        import_limit_mw=site.import_limit_mw - below_mw - tenants_import_mw,
    )
