"""What the plant does when it follows its cleared positions: the source of setpoints, and of the level at a gate."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.market.site import Site
from hydrowind.plant.modes import ANY_LEVEL
from hydrowind.plant.storage import State, Storage
from hydrowind.schedule.balance import level_tolerance_mwh, levels_mwh, safe_levels_mwh
from hydrowind.schedule.problem import NoScheduleError, Settings, UnsupportedError
from hydrowind.solvers.dp.solve import solve_reward
from hydrowind.solvers.reward.table import ANY_MODE, StageReward

# Weights, each far above the next and the first above any start cost: deliver, store unsold output, spill least.
_MISSED_EUR_MW, _STORED_EUR_MW, _KEPT_EUR_MWH = 1e6, 1e3, 1.0
_OVERRUN_EUR_MW = 100 * _MISSED_EUR_MW
_LOOKING_SECONDS = 10.0
_SAME_MW = 1e-6
# A fixed pump takes another power in each band of head, so it may pass its position by this share.
_HEAD_SLACK = 0.25


@dataclass(frozen=True, eq=False)
class Owed:
    """What is to be delivered in the next steps. After them the plant is free to trade again."""

    position_mw: Floats
    unsold_mw: Floats  # farm output that the storage may take without a trade
    slack_mw: float = 0.0  # an operating point this near a position counts as that position
    first_share: float = 1.0  # of the first step, the part that lies ahead

    @property
    def steps(self) -> int:
        return len(self.position_mw)


@dataclass(frozen=True, eq=False)
class Followed:
    """Over the steps owed."""

    storage: Storage
    owed: Owed
    mode: Ints
    power_mw: Floats
    level_mwh: Floats  # on the N + 1 boundaries
    lower_level_mwh: Floats

    @property
    def short_mw(self) -> Floats:
        """What is not delivered of each position."""
        short_mw = np.abs(self.owed.position_mw) - np.abs(self.power_mw)
        return np.where(short_mw > self.owed.slack_mw + _SAME_MW, short_mw, 0.0)

    @property
    def breach_mwh(self) -> float:
        """How far inflow or a release takes the level beyond its limits, and further than it began."""
        low, high = (limit[: len(self.level_mwh)] for limit in (self.storage.store.min_mwh, self.storage.store.max_mwh))
        outside_mwh = np.maximum(np.maximum(low - self.level_mwh, self.level_mwh - high), 0.0)
        breach_mwh = float(outside_mwh.max() - outside_mwh[0])
        return breach_mwh if breach_mwh > level_tolerance_mwh(self.storage) else 0.0

    def state_at(self, step: int) -> State:
        history = self.storage.running(self.mode[:step])[-len(self.storage.state.running) :]
        return State(float(self.level_mwh[step]), float(self.lower_level_mwh[step]), history)


def beside_the_farms(storage: Storage, site: Site, farm_position_mw: Floats) -> Storage:
    """The plant within what the meter leaves it. Setpoints cannot curtail the farms, so the storage gives way."""
    if not site.is_coupled:
        return storage
    unknown_mw = np.minimum(site.output_mw, site.farm_export_limit_mw)
    farm_mw = np.where(np.isnan(farm_position_mw), unknown_mw, farm_position_mw)
    return storage.within_power(site.power_range_mw[0], np.maximum(site.export_limit_mw - farm_mw, 0.0))


def follow(storage: Storage, owed: Owed) -> Followed:
    """Deliver as much of each position as the plant can, with later limits kept within reach.

    The power passes a position only to finish a minimum run that has begun. Farm output that is not sold is stored too,
    as far as it leaves room for the purchases still to come.
    """
    safe_mwh = _safe_levels_mwh(storage, owed)
    stepwise = _step_by_step(storage, owed, safe_mwh)
    runs = stepwise.power_mw.any() or storage.state.running.any()
    must_look = (runs and _is_timed(storage)) or stepwise.breach_mwh > 0
    if not (must_look or stepwise.short_mw.any()):
        return stepwise
    ahead = _looking_ahead(stepwise, safe_mwh, 0) if must_look or owed.first_share == 1 else None
    if owed.first_share < 1:
        # The solver knows only whole steps, so the one under way is decided first.
        if ahead is not None and not ahead.power_mw[0]:
            idle_first = replace(owed, position_mw=np.append(0.0, owed.position_mw[1:]))
            stepwise = replace(_step_by_step(storage, idle_first, safe_mwh), owed=owed)
        ahead = _looking_ahead(stepwise, safe_mwh, 1)
    if ahead is None:
        return stepwise
    return ahead if must_look or ahead.short_mw.sum() < stepwise.short_mw.sum() - owed.slack_mw - _SAME_MW else stepwise


def follow_by_day(storage: Storage, owed: Owed, day: Ints) -> Followed:
    """`follow`, giving up nothing on one day for a later day's position, which can still be traded.

    That is how a backtest delivers. `day` numbers the steps. Run times and level limits still look past midnight.
    """
    whole, midnights = follow(storage, owed), (np.flatnonzero(np.diff(day[: owed.steps])) + 1).tolist()
    if not midnights or not whole.short_mw.any() or _is_timed(storage):
        return whole
    days, state = list[Followed](), storage.state
    for first, stop in pairwise([0, *midnights, owed.steps]):
        part = Owed(
            owed.position_mw[first:stop], owed.unsold_mw[first:stop], owed.slack_mw, 1.0 if first else owed.first_share
        )
        days.append(follow(storage.during(first, storage.steps, state), part))
        state = days[-1].state_at(part.steps)
    joined = Followed(
        storage,
        owed,
        np.concatenate([one.mode for one in days]),
        np.concatenate([one.power_mw for one in days]),
        np.concatenate([*(one.level_mwh[:-1] for one in days), [state.level_mwh]]),
        np.concatenate([*(one.lower_level_mwh[:-1] for one in days), [state.lower_level_mwh]]),
    )
    return joined if joined.breach_mwh <= whole.breach_mwh else whole


def _is_timed(storage: Storage) -> bool:
    return any(group.is_timed for group in storage.groups)


def _safe_levels_mwh(storage: Storage, owed: Owed) -> tuple[Floats, Floats]:
    """On each boundary, the levels from which later limits can be kept, if positions may be cut but not added to."""
    store, hours = storage.store, storage.step_hours
    low, high = storage.limits_from_lower_mwh()
    low, high = np.maximum(low, store.min_mwh), np.minimum(high, store.max_mwh)
    drifts = store.inflow_mw.any() or store.min_release_mw.any() or storage.retention < 1
    if not (drifts or (low != low[0]).any() or (high != high[0]).any()):
        return store.min_mwh, store.max_mwh
    offered = storage.min_power_mw <= storage.max_power_mw
    least_mw = np.where(offered, storage.min_power_mw, 0.0).min(axis=1)
    most_mw = np.where(offered, storage.max_power_mw, 0.0).max(axis=1)
    least_mw[: owed.steps] = np.maximum(least_mw[: owed.steps], np.minimum(owed.position_mw - owed.unsold_mw, 0.0))
    most_mw[: owed.steps] = np.minimum(most_mw[: owed.steps], np.maximum(owed.position_mw, 0.0))
    least_gain_mw = store.inflow_mw - nominal_drawdown_mw(storage, most_mw) - store.max_spill_mw
    most_gain_mw = store.inflow_mw - nominal_drawdown_mw(storage, least_mw) - store.min_release_mw
    low, high = safe_levels_mwh((low, high), (least_gain_mw * hours, most_gain_mw * hours), storage.retention)
    return np.clip(low, store.min_mwh, store.max_mwh), np.clip(high, store.min_mwh, store.max_mwh)


def _step_by_step(storage: Storage, owed: Owed, safe_mwh: tuple[Floats, Floats]) -> Followed:
    """It always has an answer, even where inflow or a release takes the level out of its limits."""
    store, lower, steps, position_mw = storage.store, storage.lower, owed.steps, owed.position_mw
    points = _OperatingPoints(storage, position_mw, owed.slack_mw)
    if owed.unsold_mw.any():
        fuller = _OperatingPoints(storage, position_mw - owed.unsold_mw, owed.slack_mw)
        roomy_mwh = _roomy_levels_mwh(storage, position_mw, safe_mwh[1])
    rows = (*(limit[1:] for limit in safe_mwh), store.inflow_mw, store.min_release_mw, store.max_spill_mw)
    level, lower_level = [storage.state.level_mwh], [storage.state.lower_level_mwh]
    chosen, running = [], tuple(storage.state.running[-1].tolist())
    for t, (low, high, inflow_mw, release_mw, max_spill_mw) in enumerate(
        zip(*(r[:steps].tolist() for r in rows), strict=True)
    ):
        share = owed.first_share if t == 0 else 1.0
        hours = storage.step_hours * share
        held_mwh = storage.retention**share * level[t] + inflow_mw * hours
        least_mwh, most_mwh, below_mwh = held_mwh - high, held_mwh - low, lower_level[t]
        if lower is not None:
            below_mwh += (lower.inflow_mw[t] - lower.min_release_mw[t]) * hours
            room_mwh = lower.max_mwh[t + 1] + (lower.max_spill_mw[t] - lower.min_release_mw[t]) * hours - below_mwh
            least_mwh, most_mwh = max(least_mwh, lower.min_mwh[t + 1] - below_mwh), min(most_mwh, room_mwh)
        # A level that is already outside its limits may stay there, but goes no further.
        window_mw = min(least_mwh / hours - max_spill_mw, 0.0), max(most_mwh, 0.0) / hours
        point = points.nearest(t, level[t], window_mw, running)
        if owed.unsold_mw[t] and position_mw[t] <= 0:
            window_mw = max(least_mwh, held_mwh - roomy_mwh[t + 1]) / hours, window_mw[1]
            more = fuller.nearest(t, level[t], window_mw, running)
            point = more if more.power_mw < point.power_mw - owed.slack_mw else point
        chosen.append(point)
        running = storage.modes[point.mode].running
        due_mw = release_mw - max(point.drawdown_mw, 0.0)
        spill_mw = min(max(least_mwh / hours - point.drawdown_mw, due_mw, 0.0), max_spill_mw)
        level.append(max(held_mwh - (point.drawdown_mw + spill_mw) * hours, 0.0))
        if lower is not None:
            below_mwh = min(max(below_mwh + held_mwh - level[-1], 0.0), max(lower.max_mwh[t + 1], lower_level[t]))
        lower_level.append(below_mwh)
    mode, power_mw = np.array([p.mode for p in chosen], dtype=np.int64), np.array([p.power_mw for p in chosen])
    return Followed(storage, owed, mode, power_mw, np.array(level, dtype=float), np.array(lower_level, dtype=float))


def _looking_ahead(stepwise: Followed, safe_mwh: tuple[Floats, Floats], first: int) -> Followed | None:
    """From the step `first` on, the schedule that delivers most: it may need to spill early, to choose other units,
    or to keep to their run and rest times. None if no schedule keeps every limit.
    """
    whole, owed = stepwise.storage, stepwise.owed
    # A unit that starts in the last steps owed must be able to finish its run after them.
    stop = min(owed.steps + len(whole.state.running) - 1, whole.steps)
    if first >= owed.steps:
        return None
    storage = whole.during(first, stop, stepwise.state_at(first))
    storage = replace(storage, final_mwh=(safe_mwh[0][stop], safe_mwh[1][stop]), final_price_eur_mwh=_KEPT_EUR_MWH)
    reward = _delivery_reward(storage, owed.position_mw[first:], owed.unsold_mw[first:], owed.slack_mw)
    # Where no setpoints keep the level within its limits, run and rest times still hold.
    level_mwh = np.pad(stepwise.level_mwh[first:], (0, stop - owed.steps), "edge")
    low, high = np.minimum(storage.store.min_mwh, level_mwh), np.maximum(storage.store.max_mwh, level_mwh)
    lenient = replace(storage, store=replace(storage.store, min_mwh=low, max_mwh=high), final_mwh=ANY_LEVEL)
    for plant in (storage, lenient) if _is_timed(whole) else (storage,):
        with suppress(NoScheduleError, UnsupportedError):
            schedule = solve_reward(plant, reward, Settings(time_limit_seconds=_LOOKING_SECONDS)).schedule
            break
    else:
        return None
    count = owed.steps - first
    later = (
        schedule.mode[:count],
        schedule.power_mw[:count],
        *(mwh[: count + 1] for mwh in levels_mwh(storage, schedule)),
    )
    earlier = stepwise.mode, stepwise.power_mw, stepwise.level_mwh, stepwise.lower_level_mwh
    return Followed(whole, owed, *(np.concatenate([a[:first], b]) for a, b in zip(earlier, later, strict=True)))


def _delivery_reward(storage: Storage, position_mw: Floats, unsold_mw: Floats, slack_mw: float) -> StageReward:
    """Cash falls steeply with the distance from the position, but rises a little with unsold output stored.

    In the plant's steps after the positions, any power earns nothing.
    """
    sign, steps = np.where(position_mw > 0, 1.0, -1.0), len(position_mw)
    stored_mw = np.where(position_mw > 0, 0.0, unsold_mw)
    fullest_mw = position_mw - stored_mw
    furthest_mw = np.sign(fullest_mw) * _reach_mw(storage, fullest_mw, slack_mw)
    power_mw = np.array([np.zeros(steps), position_mw, fullest_mw, furthest_mw])
    cash_per_mw = np.array([sign * _MISSED_EUR_MW, sign * _STORED_EUR_MW, -sign * _MISSED_EUR_MW])
    cash_eur = np.array([np.zeros(steps), np.zeros(steps), stored_mw * _STORED_EUR_MW])
    at_zero_eur = cash_eur - cash_per_mw * power_mw[[1, 1, 2]]
    # Each entry: the steps, the least and the most power, the cash at no power, and the cash for each MW.
    rows = [(np.arange(steps), *np.sort(power_mw[k : k + 2], axis=0), at_zero_eur[k], cash_per_mw[k]) for k in range(3)]
    later = np.arange(steps, storage.steps)
    rows.append((later, *np.broadcast_arrays(-np.inf, np.inf, 0.0, np.zeros(len(later)))))
    if storage.state.running[-1].any():
        begun = np.arange(min(len(storage.state.running) - 1, steps))
        missed_eur = -_MISSED_EUR_MW * np.abs(position_mw[begun])
        for low, high, overrun_eur_mw in ((-np.inf, 0.0, _OVERRUN_EUR_MW), (0.0, np.inf, -_OVERRUN_EUR_MW)):
            rows.append((begun, *np.broadcast_arrays(low, high, missed_eur, overrun_eur_mw)))
    step, low_mw, high_mw, at_zero, per_mw = map(np.concatenate, zip(*rows, strict=True))
    nothing = np.zeros(len(step))
    columns = np.column_stack([at_zero, nothing]), np.column_stack([per_mw, nothing])
    return StageReward(step, low_mw, high_mw, *columns, np.full(len(step), ANY_MODE))


def nominal_drawdown_mw(storage: Storage, position_mw: Floats) -> Floats:
    """The drawdown of the operating point nearest each position, whatever the level and the limits of the day."""
    running = [mode for mode in storage.modes if mode.unit_sets]
    if not running:
        return np.zeros(len(position_mw))
    powers = np.array([position_mw.clip(mode.knots_mw[0], mode.knots_mw[-1]) for mode in running])
    drawdowns = np.array([mode.drawdown_mw(power) for mode, power in zip(running, powers, strict=True)])
    nearest = np.argmin(np.abs(powers - position_mw) + np.where(powers * position_mw > 0, 0.0, np.inf), axis=0)
    return np.where(position_mw != 0, drawdowns[nearest, np.arange(len(position_mw))], 0.0)


def _roomy_levels_mwh(storage: Storage, position_mw: Floats, high_mwh: Floats) -> Floats:
    """On each boundary, the highest level from which every later purchase still fits."""
    drawn_mw = nominal_drawdown_mw(storage, position_mw) - storage.store.inflow_mw[: len(position_mw)]
    drawn_mwh = np.concatenate([[0.0], np.cumsum(drawn_mw) * storage.step_hours])
    return np.minimum.accumulate((high_mwh[: len(drawn_mwh)] + drawn_mwh)[::-1])[::-1] - drawn_mwh


def after_running(storage: Storage, earlier_mw: Floats, slack_mw: float) -> State:
    """The plant's state with the units that earlier positions had running, for start costs and run and rest times."""
    history = [tuple(row) for row in storage.state.running.tolist()]
    for position_mw in earlier_mw[-len(history) :]:
        points = _OperatingPoints(storage, np.array([position_mw]), slack_mw)
        history.append(storage.modes[points.nearest(0, storage.state.level_mwh, ANY_LEVEL, history[-1]).mode].running)
    return replace(storage.state, running=np.array(history[-len(storage.state.running) :], dtype=np.int64))


def _reach_mw(storage: Storage, position_mw: Floats, slack_mw: float) -> Floats:
    """The largest power that still counts as each position."""
    has_bands = any(mode.levels_mwh != ANY_LEVEL for mode in storage.modes)
    return np.abs(position_mw) * (1 + _HEAD_SLACK * has_bands) + slack_mw + _SAME_MW / 10


class _Point(NamedTuple):
    """In the order of merit: nearest the position, fewest starts and stops of units that mind them, least water."""

    missed_mw: float
    switches: int
    drawdown_mw: float
    mode: int
    power_mw: float


class _OperatingPoints:
    """For each step and mode, the power nearest the position."""

    def __init__(self, storage: Storage, position_mw: Floats, slack_mw: float) -> None:
        self._storage, self._position_mw = storage, position_mw.tolist()
        self._tolerance = level_tolerance_mwh(storage)
        self._idle = next(m for m, mode in enumerate(storage.modes) if not mode.unit_sets)
        self._minding = [g for g, group in enumerate(storage.groups) if group.remembers]
        low, high = storage.min_power_mw[: len(position_mw)], storage.max_power_mw[: len(position_mw)]
        power_mw, reach_mw = (
            np.minimum(np.maximum(position_mw[:, None], low), high),
            _reach_mw(storage, position_mw, slack_mw),
        )
        usable = (low <= high) & (np.abs(power_mw) <= reach_mw[:, None])
        usable &= np.where(usable, power_mw, 0.0) * position_mw[:, None] > 0
        self._options: list[list[tuple[int, float, float]]] = [[] for _ in position_mw]
        for m in np.flatnonzero(usable.any(axis=0)).tolist():
            steps = np.flatnonzero(usable[:, m])
            powers = power_mw[steps, m]
            for t, power, drawdown in zip(
                steps, powers.tolist(), storage.modes[m].drawdown_mw(powers).tolist(), strict=True
            ):
                self._options[t].append((m, power, drawdown))

    def nearest(self, step: int, level_mwh: float, window_mw: tuple[float, float], running: tuple[int, ...]) -> _Point:
        """The best point whose drawdown lies inside a window."""
        storage, position_mw, tolerance = self._storage, self._position_mw[step], self._tolerance
        least_mw, most_mw = window_mw[0] - tolerance, window_mw[1] + tolerance
        best = _Point(round(abs(position_mw), 9), 0, 0.0, self._idle, 0.0)
        for m, power_mw, drawdown_mw in self._options[step]:
            mode = storage.modes[m]
            if not mode.levels_mwh[0] - tolerance <= level_mwh <= mode.levels_mwh[1] + tolerance:
                continue
            if not least_mw <= drawdown_mw <= most_mw:
                cut = mode.power_mw(np.array([min(max(drawdown_mw, window_mw[0]), window_mw[1])]))
                cut = cut.clip(storage.min_power_mw[step, m], storage.max_power_mw[step, m])
                if cut[0] * position_mw <= 0 or abs(cut[0]) > abs(power_mw):
                    continue
                power_mw, drawdown_mw = float(cut[0]), float(mode.drawdown_mw(cut)[0])
            if least_mw <= drawdown_mw <= most_mw:
                switches = sum(abs(mode.running[g] - running[g]) for g in self._minding)
                best = min(best, _Point(round(abs(power_mw - position_mw), 9), switches, drawdown_mw, m, power_mw))
        return best
