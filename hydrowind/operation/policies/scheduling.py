"""The best schedule for the gate, and the same on the market's steps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydrowind.arrays import Floats
from hydrowind.errors import InfeasibleError, SolveError
from hydrowind.market.site import Site
from hydrowind.operation.following import Followed
from hydrowind.operation.gate import best_trades
from hydrowind.operation.policies import manual
from hydrowind.operation.policies.committed import Committed
from hydrowind.operation.policies.rounding import PowerGrid, Wishes, rounded
from hydrowind.operation.times import minute
from hydrowind.plant.modes import ANY_LEVEL
from hydrowind.plant.storage import Storage, Store
from hydrowind.schedule.balance import drawn_mwh, least_lower_spill_mw, level_tolerance_mwh
from hydrowind.schedule.problem import Settings
from hydrowind.schedule.self_discharge import allowing_self_discharge
from hydrowind.schedule.terminal import committed_level, final_levels
from hydrowind.solvers.gate.headroom import ratings_of
from hydrowind.solvers.gate.problem import Decision, GateProblem
from hydrowind.solvers.gate.review import GateOutcome, reviewed

# With no price to go by, this cost of trading keeps the plant still unless its limits force it to run.
_RELUCTANCE_EUR_MWH = 1.0


@dataclass(frozen=True, eq=False)
class Scheduled:
    problem: GateProblem  # with the plant's own limits
    steered: Storage  # the same plant on the market's steps, and held to the trader's targets
    grid: PowerGrid
    best: GateOutcome  # before rounding
    outcome: GateOutcome
    notes: tuple[str, ...]


class Scheduler:
    def __init__(
        self,
        done: Committed,
        settings: Settings,
        entries: manual.Entries,
        plant: Storage | None = None,
        caution_eur_mwh: float = 0.0,
        *,
        pools_budget: bool = False,
    ) -> None:
        """`plant` is that of `done` within narrower limits. `caution_eur_mwh` is asked of each MWh that the storage
        trades: it steers, and is no cash.

        With `pools_budget`, the days after the gate's share one cycle budget, and take what the gate leaves of its own.
        """
        self._done, self._settings, self._entries, self._caution_eur_mwh = done, settings, entries, caution_eur_mwh
        case, info, time = done.case, done.info, done.time
        self._grid = PowerGrid(done.cleared_mw, done.rules.power_step_mw)
        self._edges = pd.date_range(time[0], periods=len(time) + 1, freq=pd.Timedelta(hours=info.storage.step_hours))
        self._targets_mwh = manual.target_levels_mwh(entries.targets, self._edges)
        self._budgets_mwh = done.budgets_mwh
        self._notes: list[str] = []
        storage, unlimited_mw = self._ending(plant or done.storage), np.full(len(time), np.inf)
        # Counted as made already, the farms' trades are spared the caution.
        farms_mw = (
            best_net_mw(done.site, info.price_eur_mwh, np.zeros(len(time))) if caution_eur_mwh else done.farm_sold_mw
        )
        self._problem = GateProblem(
            storage,
            ratings_of(storage, case.trade.reserve),
            done.site,
            time,
            info.price_eur_mwh,
            done.cleared_mw + farms_mw,
            unlimited_mw,
            unlimited_mw,
            trade_cost_eur_mwh=info.trade_cost_eur_mwh + caution_eur_mwh,
            min_margin_eur_mwh=case.trade.min_margin_eur_mwh + (0.0 if info.has_forecast else _RELUCTANCE_EUR_MWH),
            budget_mwh=float(self._budgets_mwh[-1]) if pools_budget else np.inf,
            day_budget_mwh=None if pools_budget or case.trade.cycles_per_day is None else done.day_budgets_mwh,
        )

    def _ending(self, storage: Storage) -> Storage:
        """The plant with the horizon's final level, and the price of what is left."""
        done, info, entries = self._done, self._done.info, self._entries
        whole = info.period or info.storage
        final_mwh = committed_level(done.case.storage, done.committed_level_mwh, float(storage.store.max_mwh[-1]))
        if info.period is not None and info.in_period(info.horizon).stop == whole.steps:
            final_mwh = whole.final_mwh
        if entries.programme_mw is not None or (
            entries.targets is not None and entries.targets.index[-1] > done.time[-1]
        ):
            final_mwh = ANY_LEVEL
        return replace(storage, final_mwh=final_mwh, final_price_eur_mwh=whole.final_price_eur_mwh * info.has_forecast)

    def best(self) -> Scheduled:
        """A live plan must reach its final level. A backtest comes as near as it can, and pays for the rest."""
        plant = self._with_a_way_back()
        if self._done.info.period is None:
            return self._best_or_unchanged(plant)
        *attempts, last = final_levels(plant, plant.final_mwh, plant.final_price_eur_mwh, ANY_LEVEL)
        for attempt in attempts:
            with suppress(SolveError):
                return self._best_or_unchanged(attempt)
        return self._best_or_unchanged(last)

    def starting_with(self, scheduled: Scheduled, followed: Followed) -> Scheduled:
        """The best schedule whose first steps are these; `scheduled` if there is none."""
        power_mw = followed.power_mw
        if np.allclose(scheduled.outcome.decision.schedule.power_mw[: len(power_mw)], power_mw, rtol=0, atol=1e-7):
            return scheduled
        for final_mwh in (scheduled.steered.final_mwh, ANY_LEVEL):
            held = _held_to(replace(scheduled.steered, final_mwh=final_mwh), power_mw)
            with suppress(InfeasibleError):
                best = best_trades(replace(self._after(len(power_mw)), storage=held), self._settings)
                plant = replace(scheduled.problem.storage, final_mwh=final_mwh)
                # A position that was cut lies between two market steps, so it is rounded with the rest.
                is_whole = np.allclose(power_mw, followed.owed.position_mw, rtol=0, atol=1e-7)
                if outcome := self._on_the_grid(_held_to(plant, power_mw) if is_whole else plant, best):
                    return replace(scheduled, best=best, outcome=outcome)
        return scheduled

    def _after(self, given_steps: int) -> GateProblem:
        """The problem with no daily budget in its first steps, whose powers are given. They end at a midnight."""
        if (budgets_mwh := self._problem.day_budget_mwh) is None:
            return self._problem
        is_given = np.arange(len(budgets_mwh)) < given_steps
        return replace(self._problem, day_budget_mwh=np.where(is_given, np.inf, budgets_mwh))

    def _best_or_unchanged(self, plant: Storage) -> Scheduled:
        plant = allowing_self_discharge(plant, self._problem.site)
        scheduled = self._scheduled(plant)
        unchanged = self._unchanged(plant, scheduled)
        least_eur = scheduled.outcome.objective_eur - self._done.case.plan.min_gain_eur
        chosen = unchanged if unchanged and unchanged.outcome.objective_eur >= least_eur else scheduled
        outcome = chosen.outcome
        caution_eur = self._caution_eur_mwh * plant.step_hours * float(np.abs(outcome.trade_mw).sum())
        return replace(chosen, outcome=replace(outcome, profit_eur=outcome.profit_eur + caution_eur))

    def _scheduled(self, plant: Storage) -> Scheduled:
        for margin_mwh in self._margins_mwh(plant):
            try:
                steered, best = self._best(_inset(plant, margin_mwh))
            except InfeasibleError:
                if not margin_mwh:
                    raise
                continue
            if (outcome := self._on_the_grid(plant, best)) is not None:
                problem = replace(self._problem, storage=plant)
                return Scheduled(problem, steered, self._grid, best, outcome, tuple(dict.fromkeys(self._notes)))
        raise SolveError(
            f"The schedule cannot be put on steps of {self._grid.step_mw:g} MW (plan.power_step_mw) without breaking "
            "a limit of the plant."
        )

    def _unchanged(self, plant: Storage, scheduled: Scheduled) -> Scheduled | None:
        """The storage's cleared positions kept as they are, if they can be. Rounding leaves remainders, which a
        later gate would otherwise chase for cents."""
        done, traded = self._done, self._done.info.traded_steps
        cleared_mw, power_mw = done.cleared_mw[:traded], done.setpoint_mw[:traded]
        if self._entries.programme_mw is not None or self._entries.targets is not None or not cleared_mw.any():
            return None
        if done.followed.short_mw[done.info.traded].any():
            return None
        held = _held_to(plant, power_mw)
        try:
            best = best_trades(replace(self._problem, storage=self._grid.narrowed(held)), self._settings)
        except InfeasibleError:
            return None
        outcome = self._on_the_grid(held, best)
        return None if outcome is None else replace(scheduled, best=best, outcome=outcome, notes=())

    def _with_a_way_back(self) -> Storage:
        """A level outside its limits may stay there until the best schedule brings it back."""
        storage = self._problem.storage
        low, high, tolerance = storage.store.min_mwh, storage.store.max_mwh, level_tolerance_mwh(storage)
        lenient = _widened(storage, storage.steps + 1)
        if low[0] - tolerance <= storage.state.level_mwh <= high[0] + tolerance:
            return lenient
        level_mwh = self._best(lenient)[1].level_mwh
        inside = (low - tolerance <= level_mwh) & (level_mwh <= high + tolerance)
        if not inside.any() or self._entries.programme_mw is not None:
            return lenient
        return replace(_widened(storage, int(np.argmax(inside))), lower=lenient.lower)

    def _margins_mwh(self, plant: Storage) -> Iterator[float]:
        """A schedule that touches both limits may have no rounding; one that keeps clear of them has."""
        yield 0.0
        if self._entries.programme_mw is None:
            yield from (steps * self._grid.step_mw * plant.step_hours for steps in (1, 4))

    def _best(self, plant: Storage) -> tuple[Storage, GateOutcome]:
        entries, continuous = self._entries, self._done.case.trade.continuous
        if entries.programme_mw is not None:
            return plant, self._programmed(plant, entries.programme_mw.reindex(self._problem.time).fillna(0.0))
        free = self._grid.narrowed(plant)
        steered = manual.with_targets(free, *self._targets_mwh, self._edges)
        if self._done.info.gate.round is not None:
            capped = self._grid.narrowed(self._within_volume(steered, continuous.max_volume_mw))
            try:
                return capped, self._solved(capped)
            except InfeasibleError:
                self._notes.append("The bids pass trade.continuous.max_volume_mw, within which there is no schedule.")
        try:
            return steered, self._solved(steered)
        except InfeasibleError as error:
            if entries.targets is None:
                raise
            self._solved(free)
            raise _refusal(manual.TARGETS_REFUSED, error) from None

    def _within_volume(self, plant: Storage, volume_mw: float) -> Storage:
        power_mw = self._done.setpoint_mw
        reach_mw = np.where(self._done.in_gate, volume_mw, np.inf)
        return plant.within_power(power_mw - reach_mw, power_mw + reach_mw)

    def _programmed(self, plant: Storage, power_mw: pd.Series) -> GateOutcome:
        held = manual.with_programme(plant, power_mw.to_numpy(), self._problem.time)
        try:
            outcome = best_trades(
                replace(self._problem, storage=held, budget_mwh=np.inf, day_budget_mwh=None), self._settings
            )
        except InfeasibleError as error:
            raise _refusal(manual.PROGRAMME_REFUSED, error) from None
        drawn = np.cumsum(drawn_mwh(held, outcome.decision.schedule))
        if (over := drawn > self._budgets_mwh + level_tolerance_mwh(plant)).any():
            step = int(np.argmax(over))
            raise InfeasibleError(
                f"{manual.PROGRAMME_REFUSED} By {minute(self._edges[step + 1])} it has drawn {drawn[step]:,.2f} MWh, "
                f"and trade.cycles_per_day leaves {self._budgets_mwh[step]:,.2f} MWh."
            )
        return outcome

    def _solved(self, storage: Storage) -> GateOutcome:
        """If a pooled cycle budget lets the gate's own steps pass theirs, they are
        solved alone, to end at least as full, and the rest after them."""
        problem, traded = replace(self._problem, storage=storage), self._done.info.traded_steps
        best = best_trades(problem, self._settings)
        allowed_mwh = float(self._budgets_mwh[traded - 1])
        if drawn_mwh(storage, best.decision.schedule)[:traded].sum() <= allowed_mwh + level_tolerance_mwh(storage):
            return best
        alone = problem.during(0, traded, storage.state)
        as_full = replace(alone.storage, final_mwh=(best.level_mwh[traded] - 1e-9, np.inf))
        first = best_trades(replace(alone, storage=as_full, budget_mwh=allowed_mwh), self._settings)
        rest = best_trades(
            replace(problem, storage=_held_to(storage, first.decision.schedule.power_mw)), self._settings
        )
        return replace(rest, decision=replace(rest.decision, solver=first.decision.solver))  # that chose the bids

    def _on_the_grid(self, plant: Storage, best: GateOutcome) -> GateOutcome | None:
        """Rounded, and audited again."""
        if not self._grid.step_mw:
            return best
        least_mwh, most_mwh = (levels.copy() for levels in self._targets_mwh)
        least_mwh[-1], most_mwh[-1] = max(least_mwh[-1], plant.final_mwh[0]), min(most_mwh[-1], plant.final_mwh[1])
        plant, planned = replace(plant, final_mwh=ANY_LEVEL), best.decision.schedule
        schedule = rounded(
            self._grid.narrowed(plant), planned, self._grid, Wishes(least_mwh, most_mwh, self._budgets_mwh)
        )
        if schedule is None:
            return None
        if plant.lower is not None:
            lower_spill_mw = least_lower_spill_mw(plant, replace(schedule, lower_spill_mw=np.zeros(plant.steps)))
            if lower_spill_mw is None:
                return None
            schedule = replace(schedule, lower_spill_mw=lower_spill_mw)
        net_mw = best_net_mw(self._problem.site, self._problem.price, schedule.power_mw)
        unbudgeted = replace(self._problem, storage=plant, budget_mwh=np.inf, day_budget_mwh=None)
        return reviewed(unbudgeted, Decision.of_energy(schedule, net_mw))


def best_net_mw(site: Site, price: Floats, power_mw: Floats) -> Floats:
    """The flow at the meter for a power of the storage: the farms are curtailed where that costs less than selling."""
    low, high = site.net_range_mw(power_mw)
    return np.where(price < -site.curtailment_cost_eur_mwh, low, np.maximum(low, high))


def _widened(storage: Storage, stop: int) -> Storage:
    """The plant with a level that starts outside its limits let be there on the boundaries before `stop`."""

    def holding(store: Store, level_mwh: float) -> Store:
        early = np.arange(storage.steps + 1) < stop
        low = np.where(early & (level_mwh < store.min_mwh[0]), np.minimum(store.min_mwh, level_mwh), store.min_mwh)
        high = np.where(early & (level_mwh > store.max_mwh[0]), np.maximum(store.max_mwh, level_mwh), store.max_mwh)
        return replace(store, min_mwh=low, max_mwh=high)

    lower = storage.lower and holding(storage.lower, storage.state.lower_level_mwh)
    return replace(storage, store=holding(storage.store, storage.state.level_mwh), lower=lower)


def _held_to(storage: Storage, power_mw: Floats) -> Storage:
    """The plant with the powers of its first steps given."""
    free = np.full(storage.steps - len(power_mw), np.inf)
    return storage.within_power(np.append(power_mw, -free), np.append(power_mw, free))


def _inset(storage: Storage, margin_mwh: float) -> Storage:
    def inset(store: Store, level_mwh: float) -> Store:
        low = np.maximum(store.min_mwh, np.minimum(store.min_mwh + margin_mwh, level_mwh))
        high = np.minimum(store.max_mwh, np.maximum(store.max_mwh - margin_mwh, level_mwh))
        return replace(store, min_mwh=low, max_mwh=high)

    store = inset(storage.store, storage.state.level_mwh)
    lower = storage.lower and inset(storage.lower, storage.state.lower_level_mwh)
    final_mwh = min(storage.final_mwh[0], store.max_mwh[-1]), max(storage.final_mwh[1], store.min_mwh[-1])
    return replace(storage, store=store, lower=lower, final_mwh=final_mwh)


def _refusal(verdict: str, error: InfeasibleError) -> InfeasibleError:
    return InfeasibleError(f"{verdict} {str(error).removeprefix('No schedule is possible. ')}")
