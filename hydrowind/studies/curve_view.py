"""A curve by itself, with no case and no data: its points, its fit and its pieces."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydrowind import __version__
from hydrowind.errors import InputError
from hydrowind.plant.curves import Curve, WaterUse
from hydrowind.plant.curves.breakpoints import worst_error
from hydrowind.plant.curves.curve import blaming
from hydrowind.plant.curves.formula import Formula
from hydrowind.plant.curves.table import Table

FORMAT_VERSION = 1
# A curve that scales is shown on a turbine whose megawatts read as percent.
NOMINAL_MAX_MW, NOMINAL_MIN_SHARE = 100.0, 0.1


@dataclass(frozen=True, eq=False)
class CurveView:
    """A curve on a turbine. Water use is before the generator's losses."""

    curve: Curve
    formula: Formula
    true: WaterUse
    smooth: WaterUse | None  # None where a table's fit is no usable curve; a note says why
    pieces: WaterUse
    notes: tuple[str, ...] = ()

    @property
    def points(self) -> list[dict[str, float]]:
        """The table's points, each with the formula's value there."""
        table = self.curve.table
        if table is None:
            return []
        fitted = self.formula.efficiency(table.x if self.formula.axis == table.axis else table.power)
        power_mw = table.power * (1.0 if table.axis == "power_mw" else self.true.max_mw)
        return [
            {"power_mw": power, table.axis: x, "efficiency": given, "fitted": fit, "residual": given - fit}
            for power, x, given, fit in np.column_stack([power_mw, table.x, table.efficiency, fitted]).tolist()
        ]

    @property
    def breakpoints(self) -> list[dict[str, float]]:
        power_mw = self.pieces.knots_mw
        columns = np.column_stack([power_mw, self.pieces.efficiency(power_mw), self.pieces.water_mw(power_mw)])
        return [dict(zip(("power_mw", "efficiency", "water_mw"), row, strict=True)) for row in columns.tolist()]

    def summary(self) -> dict[str, Any]:
        """Plain data: what `--json` prints."""
        true, formula, points = self.true, self.formula, self.points
        grid_mw = np.linspace(true.min_mw, true.max_mw, 10_001)
        power_mw = np.union1d(grid_mw, true.knots_mw)
        best_mw = float(power_mw[true.efficiency(power_mw).argmax()])
        residuals = np.array([point["residual"] for point in points])
        return {
            "format_version": FORMAT_VERSION,
            "hydrowind_version": __version__,
            **describe(self.curve),
            "min_mw": true.min_mw,
            "max_mw": true.max_mw,
            "best_mw": best_mw,
            "best_efficiency": float(true.efficiency(best_mw)),
            "mean_efficiency": float(true.efficiency(grid_mw).mean()),
            "formula_axis": formula.axis,
            "coefficients": list(formula.coefficients),
            "denominator": list(formula.denominator),
            "offset": formula.offset,
            "inflections_mw": self.smooth and self.smooth.knots_mw[1:-1].tolist(),
            "points": points,
            "rms_residual": float(np.sqrt(np.mean(residuals**2))) if points else None,
            "max_residual": float(np.abs(residuals).max()) if points else None,
            "segments": max(len(self.pieces.knots_mw) - 1, 1),
            "max_curve_error": worst_error(self.pieces, true),
            "breakpoints": self.breakpoints,
            "notes": list(self.notes),
        }


def describe(curve: Curve) -> dict[str, Any]:
    return {
        "name": curve.name,
        "description": curve.description,
        "source": curve.source,
        "kind": curve.kind,
        "axis": curve.axis,
        "scales": curve.axis != "power_mw",
    }


def view_curve(
    curve: Curve,
    min_mw: float | None = None,
    max_mw: float | None = None,
    segments: int | None = None,
    max_error: float | None = None,
) -> CurveView:
    """The curve on a turbine of this range; by default, the range that the curve covers."""
    if segments is not None and max_error is not None:
        raise InputError("Give --segments or --max-curve-error, not both.")
    rating = _rating(curve, min_mw, max_mw)
    true = curve.true_water_use(**rating)
    pieces = curve.water_use("piecewise", **rating, segments=segments, max_error=max_error)
    try:
        return CurveView(curve, curve.formula, true, curve.water_use("quadratic", **rating), pieces)
    except InputError as error:
        return CurveView(curve, curve.formula, true, None, pieces, (str(error),))


def fit_curve(curve: Curve, degree: int = 2) -> CurveView:
    """A polynomial fitted to the curve's points, over their whole range."""
    if curve.table is None:
        raise InputError(f"Curve {curve.name} is a formula, and has no points to fit.")
    points = replace(curve, true=curve.table)
    with blaming(f"Curve {curve.name}"):
        formula = curve.table.fit(degree)
    try:
        return view_curve(replace(curve, true=formula))
    except InputError as error:
        note = f"This fit cannot be used over the points' whole range; try another --degree. {error}"
        return replace(view_curve(points), formula=formula, smooth=None, notes=(note,))


def _rating(curve: Curve, min_mw: float | None, max_mw: float | None) -> dict[str, Any]:
    true = curve.true
    with blaming(f"Curve {curve.name}"):
        low, high = (true.power[0], true.power[-1]) if isinstance(true, Table) else true.valid_range
    if curve.axis == "power_mw":
        if max_mw is None and math.isinf(high):
            raise InputError(f"Curve {curve.name} states no range. Give --max-mw, and --min-mw if it is not 0.")
        max_mw, low_mw = high if max_mw is None else max_mw, low
    else:
        max_mw = NOMINAL_MAX_MW if max_mw is None else max_mw
        if isinstance(true, Formula) and curve.axis == "flow_fraction" and low:
            least, full = true.efficiency(np.array([low, 1.0]))
            low = low * least / full
        low_mw = max_mw * (low if low > 0 or isinstance(true, Table) else NOMINAL_MIN_SHARE)
    min_mw = low_mw if min_mw is None else min_mw
    if not 0 <= min_mw < max_mw < math.inf:
        raise InputError(f"--min-mw ({min_mw:g}) must be 0 or more, and below a finite --max-mw ({max_mw:g}).")
    return {"min_mw": float(min_mw), "max_mw": float(max_mw), "generator_efficiency": 1.0}
