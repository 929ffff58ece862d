"""Depreciation and tax."""

import numpy as np

from hydrowind.arrays import Floats
from hydrowind.case.finance import Depreciation, TaxLosses


def depreciation_shares(method: Depreciation, years: int) -> Floats:
    """The share of the cost written off in each year; they add up to 1."""
    if method == "straight_line":
        return np.full(years, 1 / years)
    if method == "sum_of_digits":
        return np.arange(years, 0, -1) / (years * (years + 1) / 2)
    shares, book = np.zeros(years), 1.0
    for year in range(years):  # double declining, then a straight line once that writes off more
        shares[year] = book * min(max(2 / years, 1 / (years - year)), 1.0)
        book -= shares[year]
    return shares


def tax_eur(profit_eur: Floats, rate: float, losses: TaxLosses) -> Floats:
    """Tax due in each year; negative for a refund."""
    if losses == "refund":
        return rate * profit_eur
    if losses == "no_relief":
        return rate * np.maximum(profit_eur, 0.0)
    # With losses carried forward, all tax paid so far is that on the highest running profit so far.
    taxed = np.maximum.accumulate(np.maximum(np.cumsum(profit_eur), 0.0))
    return rate * np.diff(taxed, prepend=0.0)
