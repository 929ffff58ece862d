"""The one description of storage that solvers see: a level, and modes that move it."""

from dataclasses import dataclass, replace

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.case.reservoir import IN_MWH, Gauge
from hydrowind.plant.head import HeadModel
from hydrowind.plant.modes import Mode
from hydrowind.plant.terminal import TerminalValue
from hydrowind.plant.units import Range, UnitGroup


@dataclass(frozen=True, eq=False)
class Store:
    """A reservoir or a battery's cells. Limits sit on the N + 1 step boundaries, flows on the N steps."""

    name: str  # as messages call it
    min_mwh: Floats
    max_mwh: Floats
    inflow_mw: Floats
    min_release_mw: Floats  # must leave in every step, through units or as spill
    max_spill_mw: Floats
    gauge: Gauge = IN_MWH  # shows a reservoir's water in other units

    def during(self, first: int, stop: int) -> "Store":
        steps, boundaries = slice(first, stop), slice(first, stop + 1)
        return Store(
            self.name,
            self.min_mwh[boundaries],
            self.max_mwh[boundaries],
            self.inflow_mw[steps],
            self.min_release_mw[steps],
            self.max_spill_mw[steps],
            self.gauge,
        )


@dataclass(frozen=True, eq=False)
class State:
    """All that one window hands to the next."""

    level_mwh: float
    lower_level_mwh: float
    running: Ints  # (latest steps, groups), oldest first: as many as minimum run and rest times look back


@dataclass(frozen=True, eq=False)
class Allowed:
    """What outages and limits leave in each step. The modes' ranges hold it already, but only at their bands' heads."""

    derating: Floats  # (steps, groups): the share of the top load
    min_mw: Floats
    max_mw: Floats

    def during(self, first: int, stop: int) -> "Allowed":
        return Allowed(self.derating[first:stop], self.min_mw[first:stop], self.max_mw[first:stop])

    def within_power(self, min_mw: Floats, max_mw: Floats) -> "Allowed":
        return Allowed(self.derating, np.maximum(self.min_mw, min_mw), np.minimum(self.max_mw, max_mw))


@dataclass(frozen=True, eq=False)
class Storage:
    """A plant over N steps. In each step it is in exactly one mode, and

    level' = retention * level + (inflow - drawdown - spill) * step_hours.

    What leaves `store` enters `lower`, where there is one.
    """

    step_hours: float
    groups: tuple[UnitGroup, ...]
    modes: tuple[Mode, ...]
    min_power_mw: Floats  # (steps, modes); above `max_power_mw` where the mode is not available
    max_power_mw: Floats
    store: Store
    lower: Store | None
    state: State
    final_mwh: Range = (-np.inf, np.inf)
    final_price_eur_mwh: float = 0.0  # paid on the final level less the initial one
    retention: float = 1.0
    terminal: TerminalValue | None = None  # weighed on top of the final price, but no part of the profit
    # Where power follows the head, the modes are those of its bands, and these two give the plant between them.
    head: HeadModel | None = None
    allowed: Allowed | None = None

    @property
    def steps(self) -> int:
        return len(self.min_power_mw)

    @property
    def most_mw(self) -> tuple[float, float]:
        """Generating and charging, in any mode."""
        return float(max(m.knots_mw[-1] for m in self.modes)), -float(min(m.knots_mw[0] for m in self.modes))

    @property
    def is_linear(self) -> bool:
        return all(mode.is_linear for mode in self.modes)

    @property
    def has_free_lower_level(self) -> bool:
        """Whether the lower level is a state of its own, since spilling from it is a choice."""
        return self.lower is not None and bool((self.lower.max_spill_mw > self.lower.min_release_mw).any())

    def during(self, first: int, stop: int, state: State) -> "Storage":
        """The steps `first:stop`, begun in `state`. The final level's limits and worth hold only at the true end."""
        is_last = stop >= self.steps
        return replace(
            self,
            min_power_mw=self.min_power_mw[first:stop],
            max_power_mw=self.max_power_mw[first:stop],
            store=self.store.during(first, stop),
            lower=self.lower and self.lower.during(first, stop),
            state=state,
            allowed=self.allowed and self.allowed.during(first, stop),
            final_mwh=self.final_mwh if is_last else (-np.inf, np.inf),
            final_price_eur_mwh=self.final_price_eur_mwh if is_last else 0.0,
            terminal=self.terminal if is_last else None,
        )

    def final_value(self) -> TerminalValue:
        """All that a solver weighs of the final level: its price, counted from an empty store, and `terminal`."""
        low, high = (limit[-1] for limit in self.level_limits_mwh())
        value = self.terminal or TerminalValue.through([low, max(low, high)], [0.0, 0.0])
        return TerminalValue(value.levels_mwh, value.values_eur + self.final_price_eur_mwh * value.levels_mwh)

    def terminal_eur(self, final_level_mwh: float) -> float:
        """What `terminal` adds to the objective of a schedule that ends at this level, give or take rounding."""
        return self.terminal.at(final_level_mwh, 1e-6 + 1e-8 * self.store.max_mwh.max()) if self.terminal else 0.0

    def within_power(self, min_mw: Floats, max_mw: Floats) -> "Storage":
        """The same plant with its power held between two limits in each step."""
        return replace(
            self,
            min_power_mw=np.maximum(self.min_power_mw, min_mw[:, None]),
            max_power_mw=np.minimum(self.max_power_mw, max_mw[:, None]),
            allowed=self.allowed and self.allowed.within_power(min_mw, max_mw),
        )

    def limits_from_lower_mwh(self) -> tuple[Floats, Floats]:
        """The levels beyond which the lower store overflows or runs dry, however it is spilled."""
        if self.lower is None:
            return np.full(self.steps + 1, -np.inf), np.full(self.steps + 1, np.inf)
        inflow_mw = self.store.inflow_mw + self.lower.inflow_mw
        least, most = (
            self.state.level_mwh
            + self.state.lower_level_mwh
            + np.concatenate([[0.0], np.cumsum(inflow_mw - outflow_mw) * self.step_hours])
            for outflow_mw in (self.lower.max_spill_mw, self.lower.min_release_mw)
        )
        return least - self.lower.max_mwh, most - self.lower.min_mwh

    def level_limits_mwh(self) -> tuple[Floats, Floats]:
        """Every limit on the level, on the N + 1 boundaries. The first boundary is given, so it limits nothing."""
        low, high = self.limits_from_lower_mwh()
        low, high = np.maximum(low, self.store.min_mwh), np.minimum(high, self.store.max_mwh)
        low[-1], high[-1] = max(low[-1], self.final_mwh[0]), min(high[-1], self.final_mwh[1])
        low[0], high[0] = min(low[0], self.state.level_mwh), max(high[0], self.state.level_mwh)
        return low, high

    def operating_ranges_mw(self, generating_only: bool = False) -> tuple[Floats, Floats]:
        """The powers that some mode can hold, as (steps, ranges) lows and highs; empty ranges are inverted."""
        chosen = [m for m, mode in enumerate(self.modes) if mode.generates or not generating_only]
        low, high = self.min_power_mw[:, chosen], self.max_power_mw[:, chosen]
        if (low == low[0]).all() and (high == high[0]).all():
            low, high = low[:1], high[:1]
        low, high = np.where(low <= high, low, np.inf), np.where(low <= high, high, -np.inf)
        order = np.argsort(low, axis=1)
        low, high = np.take_along_axis(low, order, 1), np.take_along_axis(high, order, 1)
        reach = np.maximum.accumulate(high, axis=1)
        opens = np.ones(low.shape, dtype=bool)
        opens[:, 1:] = low[:, 1:] > reach[:, :-1]
        row, column = np.nonzero(low <= high)
        number = (np.cumsum(opens, axis=1) - 1)[row, column]
        width = number.max(initial=-1) + 1
        lows, highs = np.full((len(low), width), np.inf), np.full((len(low), width), -np.inf)
        np.minimum.at(lows, (row, number), low[row, column])
        np.maximum.at(highs, (row, number), high[row, column])
        return np.broadcast_to(lows, (self.steps, width)), np.broadcast_to(highs, (self.steps, width))

    def drawdown_mw(self, mode: Ints, power_mw: Floats) -> Floats:
        """The true drawdown of each pair of mode and power."""
        drawdown = np.zeros(len(mode))
        for m in set(mode.tolist()):
            steps = mode == m
            drawdown[steps] = self.modes[m].drawdown_mw(power_mw[steps])
        return drawdown

    def running(self, mode: Ints) -> Ints:
        """(earlier and scheduled steps, groups): how many units run, the state's history first."""
        return np.vstack([self.state.running, np.array([each.running for each in self.modes])[mode]])

    def starts(self, mode: Ints) -> Ints:
        """(steps, groups): how many units start in each step."""
        return np.maximum(np.diff(self.running(mode), axis=0), 0)[-len(mode) :]
