"""Turbine efficiency curves, and the water that a turbine uses at each power."""

from hydrowind.plant.curves.curve import Curve
from hydrowind.plant.curves.reading import bundled_curve_names, load_curve
from hydrowind.plant.curves.water_use import WaterUse, linear_water_use

__all__ = ["Curve", "WaterUse", "bundled_curve_names", "linear_water_use", "load_curve"]
