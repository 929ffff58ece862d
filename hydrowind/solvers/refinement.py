"""Cuts smooth arcs where the last schedule and its water values say that it matters."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.plant.storage import Storage
from hydrowind.solvers.arcs import Arcs
from hydrowind.solvers.pieces import is_smooth, outlines_of
from hydrowind.solvers.problem import Schedule

# An arc that would lose money against the step's best choice may overstate cash by this share of that loss.
ERROR_PER_REGRET = 0.2
_NARROWEST_MW = 1e-5


def halved(storage: Storage, arcs: Arcs) -> Arcs:
    """Every smooth arc cut in two."""
    smooth = is_smooth(storage, arcs)
    return Arcs.joined([arcs[~smooth], arcs[smooth].halved()])


def refined(storage: Storage, arcs: Arcs, taken: Arcs, schedule: Schedule, error_eur: float) -> Arcs:
    """Halve arcs until those near a step's best choice overstate its cash by at most `error_eur`.

    `taken` holds the arc that the schedule used in each step. An arc is judged twice: at the step's water value, and
    at the one for which the scheduled power would be the best, since the two differ at a limit of the level.
    """
    hours, power = storage.step_hours, schedule.power_mw
    water_value = np.nan_to_num(schedule.water_value_eur_mwh)
    implied = water_value.copy()
    for m, mode in enumerate(storage.modes):
        if not mode.is_linear:
            steps = taken.mode == m
            implied[steps] = taken.cash_eur_mw[steps] / (mode.slope(power[steps]) * hours)
    drawn_mwh = storage.drawdown_mw(taken.mode, power) * hours
    judges = [(value, taken.cash_eur(power) - value * drawn_mwh) for value in (water_value, implied)]

    smooth = is_smooth(storage, arcs)
    done, pending = [arcs[~smooth]], arcs[smooth]
    while len(pending):
        outlines = outlines_of(storage, pending)
        regret = np.full(len(pending), np.inf)
        for value, scheduled in judges:
            worth = outlines.cash_eur - value[pending.step, None] * outlines.units_mwh
            loss = scheduled[pending.step] - worth.max(axis=1)
            regret = np.minimum(
                regret, loss if value is water_value else _distance(loss, worth, scheduled[pending.step])
            )
        coarse = _error_eur(storage, pending, outlines.units_mwh) > np.maximum(error_eur, ERROR_PER_REGRET * regret)
        coarse &= pending.high_mw - pending.low_mw > _NARROWEST_MW
        done.append(pending[~coarse])
        pending = pending[coarse].halved()
    return Arcs.joined(done)


def _distance(loss: Floats, worth: Floats, scheduled: Floats) -> Floats:
    """The implied value is only local, so arcs that look far better at it are no nearer than those that look worse."""
    return np.maximum(loss, worth.min(axis=1) - scheduled)


def _error_eur(storage: Storage, arcs: Arcs, units_mwh: Floats) -> Floats:
    """About how far an arc's pieces lie above it: the distance between arc and chord at the middle."""
    width_mwh = units_mwh[:, 2] - units_mwh[:, 0]
    middle_mwh = storage.drawdown_mw(arcs.mode, (arcs.low_mw + arcs.high_mw) / 2) * storage.step_hours
    sag = np.abs(middle_mwh - units_mwh[:, 0] - width_mwh / 2) / np.maximum(width_mwh, 1e-300)
    return sag * np.abs(arcs.cash_eur_mw) * (arcs.high_mw - arcs.low_mw)
