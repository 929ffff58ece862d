"""Four units with start costs and inflow, against their MILP."""

import hydrowind
from benchmarks.harness import Bench
from benchmarks.nonlinear import against_milp


def run(bench: Bench) -> None:
    against_milp(bench, hydrowind.load_case("four-units"), 30, bench.milp_limit_seconds)
