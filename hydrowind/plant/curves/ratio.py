"""A ratio of two polynomials, whose derivatives and turning points are exact."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial

from hydrowind.arrays import Floats


@dataclass(frozen=True, eq=False)
class Ratio:
    """top(x) / bottom(x) ** exponent."""

    top: Polynomial
    bottom: Polynomial
    exponent: int = 1

    @classmethod
    def of(cls, top: Sequence[float], bottom: Sequence[float], argument: Polynomial) -> "Ratio":
        """From coefficients in ascending order, with `argument` put in the place of their variable."""
        return cls(Polynomial(top)(argument), Polynomial(bottom)(argument))

    def __call__(self, x: Floats) -> Floats:
        bottom = _horner(self.bottom, x)
        value = _horner(self.top, x)
        for _ in range(self.exponent):
            value /= bottom
        return value

    @cached_property
    def derivative(self) -> "Ratio":
        top = self.top.deriv() * self.bottom - self.exponent * self.top * self.bottom.deriv()
        return Ratio(top, self.bottom, self.exponent + 1)

    def zeros(self, low: float, high: float) -> Floats:
        return roots_between(self.top, low, high)

    def extremes(self, low: float, high: float) -> Floats:
        """Every place where the least or the greatest value on an interval without poles can be."""
        return np.array([low, *self.derivative.zeros(low, high), high])


def roots_between(polynomial: Polynomial, low: float, high: float) -> Floats:
    """The real roots strictly inside an interval, ascending. The variable must be of the order of 1."""
    # Leading terms that cancel leave rounding noise, which would throw the other roots off.
    roots = polynomial.trim(1e-13 * np.abs(polynomial.coef).max()).roots()
    real = roots.real[np.abs(roots.imag) < 1e-7]
    return np.unique(real[(real > low + 1e-9) & (real < high - 1e-9)])


def _horner(polynomial: Polynomial, x: Floats) -> Floats:
    # In place: several times faster on long arrays than calling the polynomial.
    value = np.full(np.shape(x), polynomial.coef[-1])
    for coefficient in polynomial.coef[-2::-1]:
        value *= x
        value += coefficient
    return value
