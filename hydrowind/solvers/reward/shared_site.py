"""The stage reward of a site that can curtail or that shares a connection.

For one range of positions and one side of the meter, a step is a small linear program in power, position, output
withheld and output shed. Its best cash by power is the upper hull of its corners, which are few enough to list.
"""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from hydrowind.arrays import Floats, Ints
from hydrowind.compiling import compiled
from hydrowind.market.impact import Tangents
from hydrowind.schedule.problem import Problem
from hydrowind.solvers.reward.table import ANY_MODE, GENERATING, NOT_GENERATING, StageReward

Limits: TypeAlias = tuple[Floats, Floats]

# Each row is held between two limits. Columns: power, position, withheld, shed.
_ROWS = np.array(
    [
        [1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, 0, 1, 0],
        [0, 0, 0, 1],
        [-1, 1, 0, 0],  # the deviation compensated
        [-1, 1, 0, 1],  # the same with shedding, which must not overshoot the surplus
        [1, 0, -1, -1],  # the flow at the meter, less the farms' output
        [0, 0, 1, 1],  # all that is curtailed
    ],
    dtype=float,
)
_POSITION, _METER = 1, 6
_SAME_MW = 1e-9
_MOST_HULL_EDGES = 16


class _Region(NamedTuple):
    """A convex part of what the site allows, over which the charging toll is linear."""

    power_mw: Limits
    net_mw: Limits
    least_curtailed_mw: Floats
    toll_eur_mwh: Floats  # on the net import
    curtailable: bool = True

    def within(self, *, power_mw: Limits | None = None, net_mw: Limits | None = None) -> "_Region":
        def met(own: Limits, other: Limits | None) -> Limits:
            return own if other is None else (np.maximum(own[0], other[0]), np.minimum(own[1], other[1]))

        return self._replace(power_mw=met(self.power_mw, power_mw), net_mw=met(self.net_mw, net_mw))


@cache
def _bases(rows: int) -> tuple[Ints, Floats]:
    """The sets of four among the first rows that fix a corner, and their inverses."""
    bases = np.array([four for four in combinations(range(rows), 4) if abs(np.linalg.det(_ROWS[list(four)])) > 0.5])
    return bases, np.linalg.inv(_ROWS[bases]).round(12).astype(np.float64)


def _regions(problem: Problem) -> list[_Region]:
    site, storage = problem.market.site, problem.storage
    nothing, endless = np.zeros(storage.steps), np.full(storage.steps, np.inf)
    power_mw = np.maximum(storage.min_power_mw.min(axis=1), -site.max_charging_mw), storage.max_power_mw.max(axis=1)
    regions = [_Region(power_mw, (site.min_net_mw, site.export_limit_mw), nothing, nothing)]
    if (excess_mw := np.maximum(site.output_mw - site.farm_export_limit_mw, 0.0)).any():
        regions = [
            regions[0].within(power_mw=(-endless, nothing), net_mw=(-endless, site.farm_export_limit_mw)),
            regions[0].within(power_mw=(nothing, endless))._replace(least_curtailed_mw=excess_mw),
        ]
    toll_eur_mwh = site.objective_tolls.charging_eur_mwh * site.shared_connection
    generation_first = site.topology == "generation_first" and site.curtails
    if toll_eur_mwh.any() or generation_first:
        own_mw = np.minimum(site.output_mw, 0.0)  # what the farms draw is no charging
        importing = [region.within(net_mw=(-endless, own_mw)) for region in regions]
        regions = [region.within(net_mw=(own_mw, endless)) for region in regions]
        regions += [
            region._replace(curtailable=not generation_first, toll_eur_mwh=toll_eur_mwh) for region in importing
        ]
    return regions


def site_reward(problem: Problem, tangents: Tangents | None = None) -> StageReward:
    """Positions are chosen with the price impact in mind, and the cash is that before it."""
    market, site, hours = problem.market, problem.market.site, problem.storage.step_hours
    price, nothing = market.deviation_price, np.zeros(problem.storage.steps)
    cost = site.curtailment_cost_eur_mwh
    weights = np.column_stack([price, market.day_ahead_price - price, -market.day_ahead_price - cost, -price - cost])
    own_mw, regions = np.maximum(site.output_mw, 0.0), _regions(problem)
    least_withheld_mw, most_withheld_mw = problem.withheld_range_mw

    parts = []
    for position, compensated, modes, impact_eur_mwh in _by_tangent(problem, tangents):
        for region in regions:
            limits = [
                region.power_mw,
                position,
                (least_withheld_mw, most_withheld_mw * region.curtailable),
                (nothing, market.max_shed_mw * region.curtailable),
                compensated,
                (nothing - np.inf, np.where(market.deviation_mw > 0, market.deviation_mw, np.inf)),
                (region.net_mw[0] - site.output_mw, region.net_mw[1] - site.output_mw),
            ]
            if region.least_curtailed_mw.any():  # the row doubles the corners to try, so only where it is needed
                limits.append((region.least_curtailed_mw, nothing + np.inf))
            step, ends = _hull_edges(
                np.ascontiguousarray(np.array(limits).transpose(2, 0, 1)),
                (weights + np.outer(region.toll_eur_mwh, _ROWS[_METER]) - np.outer(impact_eur_mwh, _ROWS[_POSITION]))
                * hours,
                *_bases(len(limits)),
            )
            ends[:, :, 1] += (region.toll_eur_mwh * hours * own_mw)[step, None]
            ends[:, :, 1] += (impact_eur_mwh * hours)[step, None] * ends[:, :, 2]
            parts.append((step, ends, np.full(len(step), modes)))

    step, ends, modes_of_row = map(np.concatenate, zip(*parts, strict=True))
    low, high = ends[:, 0, 0], ends[:, 1, 0]
    per_mw = (ends[:, 1, 1:] - ends[:, 0, 1:]) / np.where(high > low, high - low, np.inf)[:, None]
    at_zero = ends[:, 0, 1:] - per_mw * low[:, None]
    charges_eur_mwh = market.on_generation_eur_mwh, site.on_charging_eur_mwh
    return StageReward(step, low, high, at_zero, per_mw, modes_of_row, *charges_eur_mwh)


def _by_tangent(problem: Problem, tangents: Tangents | None) -> Iterator[tuple[Limits, Limits, int, Floats]]:
    """`_positions`, and the slope of the price impact. Where a position is a choice, its range is cut by tangent."""
    for (low, high), compensated, modes in _positions(problem):
        if tangents is None or problem.rule != "optimal":
            yield (low, high), compensated, modes, np.zeros(len(low))
            continue
        for first, last, slope in zip(
            tangents.edges_mw.T, tangents.edges_mw.T[1:], tangents.slope_eur_mw.T, strict=False
        ):
            if (is_met := (first <= high) & (low < last) & (low <= high)).any():
                within = (
                    np.where(is_met, np.maximum(low, first), np.inf),
                    np.where(is_met, np.minimum(high, last), -np.inf),
                )
                yield within, compensated, modes, slope


def _positions(problem: Problem) -> Iterator[tuple[Limits, Limits, int]]:
    """Limits on the position and on the deviation compensated, and the modes that they hold for."""
    deviation = problem.market.deviation_mw
    nothing = np.zeros(len(deviation))
    forced, at_most = problem.rule == "forced", (np.minimum(deviation, 0), np.maximum(deviation, 0))
    if problem.positions is not None:
        yield (problem.positions.storage_mw,) * 2, at_most, ANY_MODE
        return
    if problem.rule != "optimal":
        yield (nothing - np.inf, nothing + np.inf), (nothing, nothing), NOT_GENERATING if forced else ANY_MODE
    if problem.rule != "independent":
        compensated = (deviation, deviation) if forced else at_most
        for low, high in zip(*(ends.T for ends in problem.storage.operating_ranges_mw(forced)), strict=True):
            yield (low, high), compensated, GENERATING if forced else ANY_MODE


@compiled()
def _hull_edges(limits: Floats, weights: Floats, bases: Ints, inverses: Floats) -> tuple[Ints, Floats]:
    """The step of each edge, and at its two ends: power, cash, position, withheld, shed."""
    steps = np.empty(len(limits) * _MOST_HULL_EDGES, dtype=np.int64)
    edges = np.empty((len(steps), 2, 5))
    corners, corner = np.empty((16 * len(bases), 5)), np.empty(4)
    count = 0
    for t in range(len(limits)):
        found = 0
        for b in range(len(bases)):
            for sides in range(16):
                usable = True
                for i in range(4):
                    row, side = bases[b, i], (sides >> i) & 1
                    usable &= abs(limits[t, row, side]) < np.inf and (
                        side == 0 or limits[t, row, 1] > limits[t, row, 0]
                    )
                if not usable:
                    continue
                for j in range(4):
                    corner[j] = 0.0
                    for i in range(4):
                        corner[j] += inverses[b, j, i] * limits[t, bases[b, i], (sides >> i) & 1]
                for row in range(limits.shape[1]):
                    total = 0.0
                    for j in range(4):
                        total += _ROWS[row, j] * corner[j]
                    usable &= limits[t, row, 0] - _SAME_MW <= total <= limits[t, row, 1] + _SAME_MW
                if usable:
                    corners[found, 0], corners[found, 1] = corner[0], weights[t, 0] * corner[0]
                    for j in range(1, 4):
                        corners[found, j + 1] = corner[j]
                        corners[found, 1] += weights[t, j] * corner[j]
                    found += 1
        here, first_edge = _next_on_hull(corners, found, -1), count
        while here >= 0:
            following = _next_on_hull(corners, found, here)
            if following >= 0 or count == first_edge:
                if count == len(steps):
                    raise RuntimeError("More hull edges than a step can have")
                steps[count] = t
                for j in range(5):
                    edges[count, 0, j] = corners[here, j]
                    edges[count, 1, j] = corners[following if following >= 0 else here, j]
                count += 1
            here = following
    return steps[:count].copy(), edges[:count].copy()


@compiled()
def _next_on_hull(corners: Floats, found: int, here: int) -> int:
    """The next corner to the right, or the first if `here` is -1. Among equals: the least curtailment."""
    best = -1
    for c in range(found):
        if here >= 0 and corners[c, 0] <= corners[here, 0] + _SAME_MW:
            continue
        if best < 0:
            best = c
            continue
        further = corners[c, 0] - corners[best, 0]
        above = corners[c, 1] - corners[best, 1]
        if abs(further) <= _SAME_MW:
            less_curtailed = corners[c, 3] + corners[c, 4] < corners[best, 3] + corners[best, 4]
            better = above > 1e-9 or (above > -1e-9 and less_curtailed)
        elif here < 0:
            better = further < 0
        else:
            steeper = (corners[c, 1] - corners[here, 1]) / (corners[c, 0] - corners[here, 0]) - (
                corners[best, 1] - corners[here, 1]
            ) / (corners[best, 0] - corners[here, 0])
            better = steeper > 1e-9 or (steeper > -1e-9 and further < 0)
        if better:
            best = c
    return best
