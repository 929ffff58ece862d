"""Keeps water and power out of the energy markets, where reserve or compensation is expected to pay more for them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.model import Case
from hydrowind.errors import InfeasibleError, SolveError
from hydrowind.forecast.deviations import Deviations
from hydrowind.market.bids import BidRules
from hydrowind.market.reserve import ReserveTerms
from hydrowind.operation.engine import decide
from hydrowind.operation.following import Owed, follow
from hydrowind.operation.headroom import backing_of, headroom_mw
from hydrowind.operation.policies.committed import Committed
from hydrowind.operation.policies.reserve import saleable_mw
from hydrowind.operation.records import Decision, InformationSet, OperatingState, Policy
from hydrowind.operation.water_values import WaterValues
from hydrowind.plant.storage import Storage
from hydrowind.solvers.sdp.compensation import values_while_compensating
from hydrowind.solvers.sdp.delivery import schedule_within_mw, values_while_owed
from hydrowind.solvers.sdp.planner import Outlook

Purpose: TypeAlias = Literal["reserve", "compensation"]

# The most that is kept at each end: of the store's range, and of the power.
MOST_LEVEL_SHARE, MOST_POWER_SHARE = 0.4, 0.3
COMPENSATED_HOURS = 1.0  # of the usual deviation, that water is kept for
# A level that starts inside the part to be kept has this share of the gate's steps to leave it.
WAY_BACK_SHARE = 0.25
LEAST_GAIN_EUR = 0.01
TRUST = 2 / 3  # the part of what compensating is expected to earn that counts against a sure sale


class Kept(NamedTuple):
    water_mwh: float = 0.0
    room_mwh: float = 0.0
    generating_mw: float = 0.0
    charging_mw: float = 0.0


class KeepingBack:
    """Tries a few amounts on the best schedule at the expected prices, and has `policy` bid for the rest."""

    def __init__(self, policy: Policy, case: Case, rules: BidRules, purpose: Purpose) -> None:
        self._policy, self._case, self._rules, self._purpose = policy, case, rules, purpose
        self._water = WaterValues(case)

    def bid(self, info: InformationSet, state: OperatingState) -> Decision:
        decision = decide(self._policy, info, state)
        expected = info.expected_reserve if self._purpose == "reserve" else info.expected_deviations
        if expected is None or not info.has_forecast or info.traded_steps < 2:
            return decision
        done = Committed(self._case, self._rules, info, state)
        # Delivery may use all of the plant, so it keeps the water values of the whole.
        outlook = decision.outlook or self._water.outlook(info, done.storage, done.site, mean_only=True)
        if isinstance(expected, Deviations):
            choices, worth_eur = _for_compensation(done, outlook, expected)
        else:
            choices, worth_eur = _for_reserve(done, outlook, expected.during(info.traded))
        if not choices:
            return decision
        price, hours, earned_eur = info.price_eur_mwh[: info.traded_steps], done.storage.step_hours, {}
        for kept in dict.fromkeys([Kept(), *(_within_reason(done.storage, each) for each in choices)]):
            plant = _without(done.storage, kept, slice(0, info.traded_steps), done.storage.state.level_mwh)
            position_mw = schedule_within_mw(outlook, plant, done.site, info.traded_steps)
            cash_eur = hours * done.site.impact.moved(price, position_mw) @ position_mw
            earned_eur[kept] = cash_eur + worth_eur(position_mw) - LEAST_GAIN_EUR * any(kept)
        if any(best := max(earned_eur, key=earned_eur.__getitem__)):
            plant = _without(info.storage, best, info.traded, done.storage.state.level_mwh)
            with suppress(InfeasibleError, SolveError):
                decision = decide(self._policy, replace(info, storage=plant), state)
        return replace(decision, outlook=outlook)


def _delivering_eur(done: Committed, outlook: Outlook, position_mw: Floats) -> float:
    """What the level is worth if the plant only delivers these positions."""
    price, penalty = done.info.price_eur_mwh[: len(position_mw)], done.info.penalty_eur_mwh
    return outlook.value_of(done.storage, values_while_owed(outlook, 0, position_mw, price, penalty)[0])


def _for_compensation(
    done: Committed, outlook: Outlook, deviations: Deviations
) -> tuple[list[Kept], Callable[[Floats], float]]:
    """The amounts to try, and what the level is worth while some positions are owed."""
    info, usual_mw = done.info, float((np.abs(deviations.deviation_mw) @ deviations.chances).mean())

    def worth_eur(position_mw: Floats) -> float:
        price = info.price_eur_mwh[: len(position_mw)]
        values_eur = values_while_compensating(outlook, 0, position_mw, price, info.penalty_eur_mwh, deviations)[0]
        compensating_eur = outlook.value_of(done.storage, np.tensordot(deviations.chances, values_eur, 1))
        return TRUST * compensating_eur + (1 - TRUST) * _delivering_eur(done, outlook, position_mw)

    usual_mwh = usual_mw * COMPENSATED_HOURS
    usual_mwh *= usual_mwh >= outlook.window.cell_mwh  # the values cannot judge less
    return [Kept(usual_mwh, usual_mwh), Kept(generating_mw=usual_mw, charging_mw=usual_mw)], worth_eur


def _for_reserve(
    done: Committed, outlook: Outlook, terms: ReserveTerms
) -> tuple[list[Kept], Callable[[Floats], float]]:
    """The amounts to try, and what the level and the room around some positions are worth."""
    plant = done.storage

    def worth_eur(position_mw: Floats) -> float:
        run = follow(plant, Owed(position_mw, np.zeros(len(position_mw))))
        sold_mw = saleable_mw(headroom_mw(plant, terms.rules, run.mode, run.power_mw, run.level_mwh), terms)
        hourly_eur = np.sum(np.nan_to_num(terms.price_eur_mw_hour) * sold_mw)
        return _delivering_eur(done, outlook, position_mw) + plant.step_hours * float(hourly_eur)

    up_mw, down_mw = (min(float(mw.mean()), rated) for mw, rated in zip(terms.most_mw, plant.most_mw, strict=True))
    up_mwh, down_mwh = (
        mw * float(needed.max()) for mw, needed in zip((up_mw, down_mw), backing_of(plant, terms.rules), strict=True)
    )
    # Where a day's calls alone can fill or empty the store, no bid can keep a level for them.
    called_mwh = np.cumsum(up_mw * terms.called_share.up - down_mw * terms.called_share.down, axis=1) * plant.step_hours
    if np.abs(called_mwh).max(axis=1).mean() > (plant.store.max_mwh - plant.store.min_mwh).min() / 2:
        return [], worth_eur
    return list(_amounts(up_mwh, down_mwh, up_mw, down_mw)), worth_eur


def _amounts(water_mwh: float, room_mwh: float, generating_mw: float, charging_mw: float) -> Iterator[Kept]:
    yield Kept(water_mwh, room_mwh)
    yield Kept(2 * water_mwh, 2 * room_mwh)  # charging at full power, a plant can offer twice that
    yield Kept(water_mwh, room_mwh, generating_mw, charging_mw)


def _within_reason(plant: Storage, kept: Kept) -> Kept:
    range_mwh = float((plant.store.max_mwh - plant.store.min_mwh).min())
    most = (*[MOST_LEVEL_SHARE * range_mwh] * 2, *(MOST_POWER_SHARE * mw for mw in plant.most_mw))
    return Kept(*map(min, kept, most))


def _without(plant: Storage, kept: Kept, steps: slice, level_mwh: float) -> Storage:
    """The rest of the plant in these steps, which it begins at this level. No mode loses its last operating point."""
    ends = slice(steps.start + 1, min(steps.stop + 1, plant.steps))
    low, high = plant.store.min_mwh.copy(), plant.store.max_mwh.copy()
    is_early = np.arange(ends.stop - ends.start) < WAY_BACK_SHARE * (steps.stop - steps.start)
    low[ends] += np.where(is_early, (level_mwh - low[ends]).clip(0.0, kept.water_mwh), kept.water_mwh)
    high[ends] -= np.where(is_early, (high[ends] - level_mwh).clip(0.0, kept.room_mwh), kept.room_mwh)
    (generating_mw, charging_mw), least, most = plant.most_mw, plant.min_power_mw.copy(), plant.max_power_mw.copy()
    most[steps] = np.minimum(most[steps], np.maximum(generating_mw - kept.generating_mw, least[steps]))
    least[steps] = np.maximum(least[steps], np.minimum(kept.charging_mw - charging_mw, most[steps]))
    return replace(plant, store=replace(plant.store, min_mwh=low, max_mwh=high), min_power_mw=least, max_power_mw=most)
