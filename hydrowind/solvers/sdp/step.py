"""One step's choice from an exact level. Bidding, projecting and delivering all go through `choose`."""

import math
from typing import TypeAlias

from hydrowind.arrays import Floats
from hydrowind.solvers.dp.segments import inlined, kernel
from hydrowind.solvers.sdp.window import (
    BAND_HIGH,
    BAND_LOW,
    CHARGES,
    CHARGING_TOLL,
    DRAWDOWN,
    FIRST_HIGH,
    FIRST_LOW,
    GENERATION_TOLL,
    HIGH,
    IMPORTED,
    INFLOW,
    LOW,
    MAX_SPILL,
    OWN,
    POWER,
    PUMPING_CREDIT,
    RELEASE,
    ROOM,
    SALES_SHARE,
    UNSOLD,
    WEAR,
    Window,
)

SAME = 1e-9  # MW or MWh
_HOPELESS_MWH = 1e15
# Between choices that earn the same, the plant does the least.
RELUCTANCE_EUR_MWH = 1e-6

# The powers wanted (low, high), the power that leaves no imbalance, and the prices of more and of less than that.
Terms: TypeAlias = tuple[float, float, float, float, float]
# Cash and water value together, mode (-1 if none can run), power, spill, and the level after the step.
Choice: TypeAlias = tuple[float, int, float, float, float]


@inlined
def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def looked_up(window: Window, mode: int, value: float, given: int) -> float:
    """A mode's drawdown for a power, or the reverse, held within its range."""
    table, low, high = window.table_mw, window.first_row[mode, 0], window.first_row[mode + 1, 0] - 1
    if value <= table[low, given]:
        return table[low, 1 - given]
    if value >= table[high, given]:
        return table[high, 1 - given]
    while high - low > 1:
        middle = (low + high) // 2
        if table[middle, given] <= value:
            low = middle
        else:
            high = middle
    share = (value - table[low, given]) / (table[high, given] - table[low, given])
    return table[low, 1 - given] + share * (table[high, 1 - given] - table[low, 1 - given])


@inlined
def value_at(window: Window, values: Floats, state: int, level: float) -> float:
    """From (states, levels) values on the grid."""
    place = (level - window.first_level_mwh) / window.cell_mwh
    node = min(max(int(place), 0), values.shape[1] - 2)
    return values[state, node] + (place - node) * (values[state, node + 1] - values[state, node])


@inlined
def room_pays(window: Window, values: Floats, state: int, level: float, lower: float) -> bool:
    """Whether the lower level is worth more, as before negative prices. Only then is more spilled than must be."""
    return lower < level and value_at(window, values, state, lower) > value_at(window, values, state, level) + 1e-4


@inlined
def least_spill(window: Window, t: int, mode: int, drawdown: float) -> float:
    """What the minimum release needs. Water through the turbines counts towards it, unless a pump runs."""
    release = window.steps[t, RELEASE]
    return release if window.modes[mode, CHARGES] else max(release - drawdown, 0.0)


@inlined
def powers_allowed(window: Window, t: int, mode: int) -> tuple[float, float]:
    """A mode's range in a step, without the powers that release too little. It is inverted where none is left."""
    low, high = window.power_mw[t, mode, LOW], window.power_mw[t, mode, HIGH]
    needed = window.steps[t, RELEASE] - window.steps[t, MAX_SPILL]
    if needed > SAME and low <= high:
        if window.modes[mode, CHARGES] or looked_up(window, mode, high, POWER) < needed - SAME:
            return math.inf, -math.inf
        low = clipped(looked_up(window, mode, needed, DRAWDOWN), low, high)
    return low, high


@inlined
def displaced(window: Window, t: int, power: float, price: float) -> float:
    """The farms' output that must give way to the limits. At a price at which it is curtailed anyway, less that which
    the storage must use.
    """
    steps = window.steps
    if price > -window.curtailment_eur_mwh:
        return max(power - steps[t, ROOM], min(power, 0.0) + steps[t, UNSOLD], 0.0)
    return -max(steps[t, IMPORTED] - power, steps[t, FIRST_HIGH] - max(power, steps[t, FIRST_LOW]), 0.0)


@inlined
def step_cash(window: Window, t: int, mode: int, power: float, balanced: float, more: float, less: float) -> float:
    """What running at `power` earns against `balanced`, less charges, wear and curtailment.

    Its price lies midway between `more` and `less`. Where it does not, the site's charges come as tolls.
    """
    curtailed = displaced(window, t, power, more)
    residual = power - curtailed - balanced
    cash = residual * (more if residual > 0 else less) - window.curtailment_eur_mwh * curtailed
    charges = window.steps[t, GENERATION_TOLL] + window.steps[t, SALES_SHARE] * max((more + less) / 2, 0.0)
    cash -= charges * max(power, 0.0) + window.steps[t, PUMPING_CREDIT] * min(power, 0.0)
    cash -= window.steps[t, CHARGING_TOLL] * max(-power - window.steps[t, OWN], 0.0)
    return (cash - (window.modes[mode, WEAR] + RELUCTANCE_EUR_MWH) * abs(power)) * window.hours


@inlined
def impact_eur(window: Window, position: float) -> float:
    """What a position loses by moving its price. Once it is taken, delivery does not change that."""
    return window.impact_eur_mwh_per_mw * position * position * window.hours


@kernel
def choose(
    window: Window, t: int, level: float, state: int, after: Floats, terms: Terms, floor: float, ceiling: float
) -> Choice:
    """Keep to the feasible levels; then come as close as possible to the powers wanted; then earn the most.

    `after` holds the (states, levels) values after the step, and `floor` and `ceiling` limit the level further.
    Nothing is read from `window.steps` or `window.power_mw` but the row `t`.
    """
    wanted_low, wanted_high, balanced, more, less = terms
    hours, max_spill = window.hours, window.steps[t, MAX_SPILL]
    held = window.retention * level + window.steps[t, INFLOW] * hours
    best: Choice = (-math.inf, -1, 0.0, 0.0, level)
    least_breach, least_miss = math.inf, math.inf
    for mode in range(len(window.modes)):
        target = window.target[state, mode]
        if target < 0 or not window.modes[mode, BAND_LOW] - 1e-7 <= level <= window.modes[mode, BAND_HIGH] + 1e-7:
            continue
        low, high = powers_allowed(window, t, mode)
        if low > high or (least_breach == 0 and max(low - wanted_high, wanted_low - high) > least_miss + SAME):
            continue
        bottom, top = window.feasible_mwh[t + 1, target, LOW], window.feasible_mwh[t + 1, target, HIGH]
        breach = 0.0
        if bottom > top:
            bottom, top, breach = -math.inf, math.inf, _HOPELESS_MWH
        bottom, top = clipped(bottom, floor, ceiling), clipped(top, floor, ceiling)

        least, most = looked_up(window, mode, low, POWER), looked_up(window, mode, high, POWER)
        released = window.steps[t, RELEASE] if window.modes[mode, CHARGES] else 0.0
        fullest = held - (least + least_spill(window, t, mode, least)) * hours
        outside = max(bottom - fullest, held - (most + max_spill) * hours - top)
        breach += outside if outside > 1e-7 else 0.0
        if breach > least_breach + SAME:
            continue
        needed, spare = (held - top) / hours - max_spill, (held - bottom) / hours - released
        first = low if needed <= least + SAME else clipped(looked_up(window, mode, needed, DRAWDOWN), low, high)
        last = high if spare >= most - SAME else clipped(looked_up(window, mode, spare, DRAWDOWN), first, high)
        first, last = clipped(wanted_low, first, last), clipped(wanted_high, first, last)
        miss = max(first - wanted_high, wanted_low - last, 0.0)
        if breach < least_breach - SAME or miss < least_miss - SAME:
            best = (-math.inf, -1, 0.0, 0.0, level)
        elif miss > least_miss + SAME:
            continue
        least_breach, least_miss = breach, miss

        # Cash and value are linear between these powers: the ends, the kinks, and those that land on the grid.
        first_point, points, first_node, nodes, tries = window.first_row[mode, 1], 0, 0, 0, 1
        if last > first:
            points = window.first_row[mode + 1, 1] - first_point
            lowest = held - (looked_up(window, mode, last, POWER) + released) * hours - window.first_level_mwh
            highest = held - (looked_up(window, mode, first, POWER) + released) * hours - window.first_level_mwh
            first_node = int(lowest / window.cell_mwh) + 1
            nodes = max(min(int(highest / window.cell_mwh), after.shape[1] - 1) + 1 - first_node, 0)
            tries = 7 + points + nodes
        for i in range(tries):
            if i < 5:
                power = (first, last, balanced, window.steps[t, ROOM], -window.steps[t, OWN])[i]
            elif i < 5 + points:
                power = window.points_mw[first_point + i - 5]
            elif i == 5 + points:
                power = looked_up(window, mode, window.steps[t, RELEASE], DRAWDOWN)
            else:
                node = first_node + i - 7 - points
                landing = top if node < first_node else window.first_level_mwh + node * window.cell_mwh
                power = looked_up(window, mode, (held - landing) / hours - released, DRAWDOWN)
            if not first <= power <= last:
                continue
            drawdown = looked_up(window, mode, power, POWER)
            spill = min(max(least_spill(window, t, mode, drawdown), (held - top) / hours - drawdown), max_spill)
            left = held - (drawdown + spill) * hours
            emptiest = max(left - (max_spill - spill) * hours, bottom)
            if room_pays(window, after, target, left, emptiest):
                spill, left = spill + (left - emptiest) / hours, emptiest
            value = step_cash(window, t, mode, power, balanced, more, less) - window.switch_eur[state, target]
            value += value_at(window, after, target, left)
            if wanted_low == -math.inf:  # nothing is owed, so the power is yet to be sold
                value -= impact_eur(window, power)
            if value > best[0]:
                best = (value, mode, power, spill, left)
    return best


@inlined
def follow(
    window: Window, t: int, level: float, state: int, after: Floats, position: float, price: float, penalty: float
) -> Choice:
    """Deliver a position as nearly as possible. Its day-ahead cash is left out; what is missed costs the penalty."""
    balanced = position - displaced(window, t, position, price)
    # Most positions can simply be delivered, and finding that out is far quicker than `choose`.
    best: Choice = (-math.inf, -1, 0.0, 0.0, level)
    held, max_spill = window.retention * level + window.steps[t, INFLOW] * window.hours, window.steps[t, MAX_SPILL]
    for mode in range(len(window.modes)):
        if not window.power_mw[t, mode, LOW] <= position <= window.power_mw[t, mode, HIGH]:
            continue
        target, drawdown = window.target[state, mode], looked_up(window, mode, position, POWER)
        spill = least_spill(window, t, mode, drawdown)
        left = held - (drawdown + spill) * window.hours
        if (
            target >= 0
            and spill <= max_spill
            and not room_pays(window, after, target, left, held - (drawdown + max_spill) * window.hours)
            and window.modes[mode, BAND_LOW] <= level <= window.modes[mode, BAND_HIGH]
            and window.feasible_mwh[t + 1, target, LOW] <= left <= window.feasible_mwh[t + 1, target, HIGH]
        ):
            value = step_cash(window, t, mode, position, balanced, price, price) - window.switch_eur[state, target]
            value += value_at(window, after, target, left)
            if value > best[0]:
                best = (value, mode, position, spill, left)
    if best[1] >= 0:
        return best
    terms = (position, position, balanced, price - penalty, price + penalty)
    return choose(window, t, level, state, after, terms, -math.inf, math.inf)
