"""What the benchmarks share. Every speed target is a ratio to a baseline that is measured in the same run.

Each module of this folder has a `run(bench)`. Run them with `python -m benchmarks [NAME ...]`.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

DATA = Path(os.environ.get("HYDROWIND_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
PRICES_2015 = DATA / "tidy" / "spain-2015-prices.csv"

# A child's own peak, since the kernel's count for children starts from the parent's size.
_MEASURED = """
import runpy, sys
try:
    runpy.run_module("hydrowind", run_name="__main__")
finally:
    print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1], file=sys.stderr)
"""


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The shortest wall time in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


def command(*arguments: object) -> tuple[float, float]:
    """Run `hydrowind` in a new process; its wall seconds and peak memory in MB (Linux)."""
    line = [sys.executable, "-c", _MEASURED, *map(str, arguments)]
    seconds, done = timed(lambda: subprocess.run(line, capture_output=True, text=True, check=True))
    return seconds, int(done.stderr.split()[-1]) * 1024 / 1e6


@dataclass
class Bench:
    """Prints figures as they come, and keeps count of the targets missed."""

    milp_limit_seconds: float = 600.0  # for baselines that do not finish
    missed: list[str] = field(default_factory=list)

    def figure(self, name: str, value: float, unit: str = "") -> None:
        print(
            f"  {name:<62}{value:>12,.4g} {unit}" if abs(value) < 1e4 else f"  {name:<62}{value:>12,.0f} {unit}",
            flush=True,
        )

    def at_least(self, name: str, value: float, target: float, unit: str = "x") -> None:
        self._target(name, value, f"{unit}  at least {target:g}", value >= target)

    def at_most(self, name: str, value: float, target: float, unit: str = "x") -> None:
        self._target(name, value, f"{unit}  at most {target:g}", value <= target)

    def same(self, name: str, first_eur: float, second_eur: float, tolerance_eur: float = 0.01) -> None:
        """A race only counts if both reach the same answer."""
        self.at_most(name, abs(first_eur - second_eur), tolerance_eur, "EUR")

    def _target(self, name: str, value: float, text: str, met: bool) -> None:
        self.figure(name, value, f"{text}: {'met' if met else 'MISSED'}")
        if not met:
            self.missed.append(name)

    @cached_property
    def milp_year(self) -> tuple[float, float]:
        """The common baseline: seconds and profit of Pyomo + HiGHS on Torrejón's constant-efficiency 2015."""
        import hydrowind

        result = hydrowind.optimize("torrejon", PRICES_2015, solver="milp", gap=0)
        self.figure("Baseline: Pyomo + HiGHS, Torrejón 2015", result.solve_seconds, "s")
        return result.solve_seconds, result.profit_eur
