"""The backward passes: which levels stay feasible, and what each is worth.

Values are held on a grid of levels, but feasibility is not: it is an exact interval for each step and state.
"""

import math

from hydrowind.arrays import Floats
from hydrowind.solvers.dp.segments import inlined, kernel
from hydrowind.solvers.sdp.step import (
    SAME,
    clipped,
    displaced,
    follow,
    impact_eur,
    least_spill,
    looked_up,
    powers_allowed,
    room_pays,
    step_cash,
    value_at,
)
from hydrowind.solvers.sdp.window import (
    BAND_HIGH,
    BAND_LOW,
    DRAWDOWN,
    HIGH,
    INFLOW,
    LEAST_INFLOW,
    LOW,
    MAX_SPILL,
    OWN,
    POWER,
    ROOM,
    Window,
)


@kernel
def fill_feasible_levels(window: Window, low_mwh: Floats, high_mwh: Floats) -> None:
    """Work `feasible_mwh` back from its last row. Where a forecast leaves no way through, the plain limits hold."""
    feasible, states = window.feasible_mwh, len(window.target)
    for t in range(len(window.steps) - 1, -1, -1):
        passable = False
        for state in range(states):
            lowest, highest = math.inf, -math.inf
            for mode in range(len(window.modes)):
                target = window.target[state, mode]
                low, high = powers_allowed(window, t, mode)
                if target < 0 or low > high or feasible[t + 1, target, LOW] > feasible[t + 1, target, HIGH]:
                    continue
                least = looked_up(window, mode, low, POWER)
                least += least_spill(window, t, mode, least) - window.steps[t, LEAST_INFLOW]
                most = looked_up(window, mode, high, POWER) + window.steps[t, MAX_SPILL] - window.steps[t, INFLOW]
                bottom = (feasible[t + 1, target, LOW] + least * window.hours) / window.retention
                top = (feasible[t + 1, target, HIGH] + most * window.hours) / window.retention
                bottom = max(bottom, window.modes[mode, BAND_LOW], low_mwh[t])
                top = min(top, window.modes[mode, BAND_HIGH], high_mwh[t])
                if bottom <= top + SAME:
                    lowest, highest, passable = min(lowest, bottom, top), max(highest, top), True
            feasible[t, state, LOW], feasible[t, state, HIGH] = lowest, highest
        if not passable:
            for state in range(states):
                feasible[t, state, LOW], feasible[t, state, HIGH] = low_mwh[t], high_mwh[t]


@inlined
def _nodes_between(window: Window, t: int, mode: int, count: int, low: float, high: float) -> tuple[int, int]:
    """The first and the stop node, in the mode's band, whose level with the step's inflow lies between two levels."""
    inflow = window.steps[t, INFLOW] * window.hours
    low = max((low - inflow) / window.retention, window.modes[mode, BAND_LOW]) - window.first_level_mwh
    high = min((high - inflow) / window.retention, window.modes[mode, BAND_HIGH]) - window.first_level_mwh
    first = math.ceil(clipped(low / window.cell_mwh - 1e-7, 0.0, count))
    return first, math.floor(clipped(high / window.cell_mwh + 1e-7, -1.0, count - 1)) + 1


@inlined
def _held(window: Window, t: int, node: int) -> float:
    level = window.first_level_mwh + node * window.cell_mwh
    return window.retention * level + window.steps[t, INFLOW] * window.hours


@kernel
def _try_power(
    window: Window, t: int, mode: int, power: float, cash: float, after: Floats, target: int, best: Floats
) -> None:
    """Raise `best`, at each level, to what one power earns on the way into `target`."""
    count, drawdown = len(best), looked_up(window, mode, power, POWER)
    bottom, top = window.feasible_mwh[t + 1, target, LOW], window.feasible_mwh[t + 1, target, HIGH]
    drawn = (drawdown + least_spill(window, t, mode, drawdown)) * window.hours
    first, stop = _nodes_between(window, t, mode, count, bottom + drawn, top + drawn)
    # Without self-discharge every level moves by the same number of cells, and the loop runs on whole vectors.
    place = (_held(window, t, 0) - drawn - window.first_level_mwh) / window.cell_mwh
    shift = math.floor(place)
    inner, outer = max(first, -shift), min(stop, count - 1 - shift)
    if window.retention < 1 or inner >= outer:
        inner = outer = stop
    share, left, right = place - shift, after[target, inner + shift :], after[target, inner + shift + 1 :]
    part = best[inner:outer]
    for i in range(len(part)):
        value = cash + left[i] + share * (right[i] - left[i])
        part[i] = value if value > part[i] else part[i]
    for begin, end in ((first, inner), (outer, stop)):
        for node in range(begin, end):
            best[node] = max(best[node], cash + value_at(window, after, target, _held(window, t, node) - drawn))
    most = (drawdown + window.steps[t, MAX_SPILL]) * window.hours
    if most > drawn:
        highest = min(top, window.first_level_mwh + (count - 1) * window.cell_mwh)
        freely = room_pays(window, after, target, highest, max(highest - most + drawn, bottom))
        first, stop = _nodes_between(window, t, mode, count, (bottom if freely else top) + drawn, top + most)
        for node in range(first, stop):
            level = max(_held(window, t, node) - most, bottom) if freely else top
            best[node] = max(best[node], cash + value_at(window, after, target, level))


@kernel
def _try_mode(window: Window, t: int, mode: int, price: Floats, after: Floats, target: int, best: Floats) -> None:
    """`_try_power` for each class of price and each power worth trying, then the powers that just reach a limit."""
    low, high = powers_allowed(window, t, mode)
    if low > high:
        return
    first_point, stop_point, tried = window.first_row[mode, 1], window.first_row[mode + 1, 1], math.nan
    for point in range(first_point, stop_point + 2):
        if point < stop_point:
            power = clipped(window.points_mw[point], low, high)
        else:
            power = window.steps[t, ROOM] if point == stop_point else -window.steps[t, OWN]
        if power == tried or (point >= stop_point and not low < power < high):
            continue
        tried = power
        for k in range(len(price)):
            cash = step_cash(window, t, mode, power, 0.0, price[k], price[k]) - impact_eur(window, power)
            _try_power(window, t, mode, power, cash, after[k], target, best[k, target])
    if low == high:
        return
    least, most = looked_up(window, mode, low, POWER), looked_up(window, mode, high, POWER)
    spill = least_spill(window, t, mode, least)
    for side in (LOW, HIGH):
        limit = window.feasible_mwh[t + 1, target, side]
        nearest, furthest = limit + (least + spill) * window.hours, limit + (most + spill) * window.hours
        first, stop = _nodes_between(window, t, mode, best.shape[2], nearest, furthest)
        for node in range(first, stop):
            power = looked_up(window, mode, (_held(window, t, node) - limit) / window.hours - spill, DRAWDOWN)
            for k in range(len(price)):
                value = step_cash(window, t, mode, power, 0.0, price[k], price[k]) - impact_eur(window, power)
                value += value_at(window, after[k], target, limit)
                best[k, target, node] = max(best[k, target, node], value)


@kernel
def _fill_edges(values: Floats, fallback: Floats) -> None:
    """Give infeasible nodes a value, so that a level between a node and the last feasible level can be interpolated."""
    count, first, last = len(values), 0, len(values) - 1
    while first < count and values[first] == -math.inf:
        first += 1
    if first == count:
        for node in range(count):
            values[node] = fallback[node]
        return
    while values[last] == -math.inf:
        last -= 1
    for node in range(first + 1, last):
        if values[node] == -math.inf:
            values[node] = values[node - 1]
    for edge, outward, end in ((first, -1, -1), (last, 1, count)):
        rise = values[edge] - values[edge - outward] if last > first else 0.0
        for node in range(edge + outward, end, outward):
            values[node] = values[edge] + rise


@inlined
def _raise_to(best: Floats, values: Floats, less: float) -> None:
    for i in range(len(best)):
        value = values[i] - less
        best[i] = value if value > best[i] else best[i]


@inlined
def _set(values: Floats, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@kernel
def free_values(window: Window, price: Floats, moves: Floats, values: Floats, work: Floats) -> None:
    """The recursion over classes of price: the best choice for each, then the mean over the classes that follow.

    `price` is (steps, classes), and `moves[t, k, j]` the chance that class k in step t - 1 is followed by class j.
    `values[t, k]` becomes the (states, levels) values as step t starts, given class k in the step before; its
    last row holds those at the window's end on entry. Steps beyond its length share its last row.
    """
    classes, states, last = price.shape[1], len(window.target), len(values) - 1
    entering, leaving = work[0], work[1]
    for t in range(len(price) - 1, -1, -1):
        after, before = values[min(t + 1, last)], values[min(t, last)]
        for target in range(states):
            for k in range(classes):
                _set(entering[k, target], -math.inf)
            if window.feasible_mwh[t + 1, target, LOW] > window.feasible_mwh[t + 1, target, HIGH]:
                continue
            for mode in range(len(window.modes)):
                if window.enters[target, mode]:
                    _try_mode(window, t, mode, price[t], after, target, entering)
        for state in range(states):
            for k in range(classes):
                _set(leaving[k, state], -math.inf)
            for target in range(states):
                if window.switch_eur[state, target] < math.inf:
                    for k in range(classes):
                        _raise_to(leaving[k, state], entering[k, target], window.switch_eur[state, target])
            for k in range(classes):
                _fill_edges(leaving[k, state], after[k, state])
        for state in range(states):
            for k in range(classes):
                mean = before[k, state]
                _set(mean, 0.0)
                for j in range(classes):
                    chance, following = moves[t, k, j], leaving[j, state]
                    if chance > 0:
                        for i in range(len(mean)):
                            mean[i] += chance * following[i]


@kernel
def _owed_values(
    window: Window, t: int, state: int, power: float, price: float, penalty: float, after: Floats, best: Floats
) -> None:
    """One step of `committed_values`, from one state."""
    _set(best, -math.inf)
    balanced = power - displaced(window, t, power, price)
    for mode in range(len(window.modes)):
        target = window.target[state, mode]
        low, high = powers_allowed(window, t, mode)
        if target >= 0 and low - SAME <= power <= high + SAME:
            cash = step_cash(window, t, mode, power, balanced, price, price) - window.switch_eur[state, target]
            _try_power(window, t, mode, power, cash, after, target, best)
    bottom, top = window.feasible_mwh[t, state, LOW] - 1e-7, window.feasible_mwh[t, state, HIGH] + 1e-7
    for node in range(len(best)):
        level = window.first_level_mwh + node * window.cell_mwh
        if best[node] == -math.inf and bottom <= level <= top:
            best[node] = follow(window, t, level, state, after, power, price, penalty)[0]
    _fill_edges(best, after[state])


@kernel
def committed_values(
    window: Window, first: int, position: Floats, price: Floats, penalty: Floats, values: Floats
) -> None:
    """The values of levels while positions are owed, from the step `first` on. Their day-ahead cash is left out.

    `values` is (boundaries, states, levels), and is given at the last boundary.
    """
    for t in range(len(position) - 1, first - 1, -1):
        for state in range(len(window.target)):
            _owed_values(window, t, state, position[t], price[t], penalty[t], values[t + 1], values[t, state])
