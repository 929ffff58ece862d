"""Values that cannot be right, whatever file they came from."""

from collections.abc import Mapping

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.data.alignment import Grid
from hydrowind.data.clock import shown
from hydrowind.data.names import is_price
from hydrowind.data.series import Source
from hydrowind.errors import InputError

OVER_CAPACITY = 1.25  # a farm can pass its rating a little, and its meter can run backwards a little
MAX_PRICE_EUR_MWH = 100_000  # Europe's balancing platforms stop at 99,999


def check_values(name: str, values: Floats, source: Source, grid: Grid, capacities_mw: Mapping[str, float]) -> None:
    farm, _, part = name.removesuffix("_mw").rpartition("_")
    if is_price(name):
        low, high, cause = -MAX_PRICE_EUR_MWH, float(MAX_PRICE_EUR_MWH), "which is no price in EUR/MWh"
    elif name == "availability":
        low, high, cause = 0, 1.0, "and must be a fraction from 0 to 1"
    elif farm in capacities_mw and part in ("forecast", "actual", "deviation"):
        high = OVER_CAPACITY * capacities_mw[farm]
        low = -high if part == "deviation" else capacities_mw[farm] - high  # type: ignore[assignment]
        cause = f"far beyond the farm's capacity of {capacities_mw[farm]:g} MW"
    else:
        return
    excess = np.nan_to_num(np.maximum(values - high, low - values), nan=0.0)
    if excess.max() <= 0:
        return
    step = int(excess.argmax())
    advice = ""
    if farm in capacities_mw and values[step] < 0 and part != "deviation":
        cause = "far below zero"
    elif farm in capacities_mw:
        key = f"--set {farm}.capacity_mw=..." if farm in ("wind", "solar") else f"capacity_mw of the farm '{farm}'"
        advice = f" If the series is in kW, say so with --set data.unit=kW; otherwise correct the capacity ({key})."
    when = shown(grid.start + step * grid.step, grid.zone)
    raise InputError(f"{name} in {source.source} is {values[step]:g} at {when}, {cause}.{advice}")
