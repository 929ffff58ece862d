"""The year with a variable efficiency: time against gap, and linear pieces against their MILP."""

import hydrowind
from benchmarks.harness import PRICES_2015, Bench, command, timed

FROM_6_MW = {"storage.turbine_min_mw": 6}
# Long enough to show the target, while the memory that HiGHS takes for this model is still modest.
PIECES_LIMIT_SECONDS = 150.0


def against_milp(bench: Bench, case: hydrowind.Case, target: float, limit: float, **options: object) -> None:
    """Both solvers to a gap of 1e-4. A MILP that stops at its limit, in seconds, counts with that time."""
    hydrowind.optimize(case, PRICES_2015, start="2015-01-01", end="2015-01-15", gap=1e-6, **options)
    fast = hydrowind.optimize(case, PRICES_2015, gap=1e-4, **options)
    bench.figure("Dynamic program", fast.solve_seconds, "s")
    bench.at_most("  its gap", fast.gap, 1e-4, "")

    def reference() -> hydrowind.Operation | None:
        try:
            return hydrowind.optimize(case, PRICES_2015, solver="milp", gap=1e-4, time_limit_seconds=limit, **options)
        except hydrowind.SolveError:
            return None

    seconds, slow = timed(reference)
    bench.figure("Pyomo + HiGHS" if slow else "Pyomo + HiGHS, which found no schedule", seconds, "s")
    if slow and slow.bound_eur is not None:
        bench.figure("  its gap", slow.gap)
        overlap_eur = min(fast.bound_eur, slow.bound_eur) - max(fast.profit_eur, slow.profit_eur)
        bench.at_least("  overlap of the two proven ranges", overlap_eur, -0.01, "EUR")
    bench.at_least("Speed-up", min(seconds, limit) / fast.solve_seconds, target)


def run(bench: Bench) -> None:
    case = hydrowind.load_case("torrejon", FROM_6_MW)
    hydrowind.optimize(case, PRICES_2015, start="2015-01-01", end="2015-01-15", efficiency="quadratic", gap=1e-7)
    milp_seconds, _ = bench.milp_year
    for gap in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        result = hydrowind.optimize(case, PRICES_2015, efficiency="quadratic", gap=gap)
        bench.figure(f"Quadratic year, {gap:.0e} asked, {result.gap:.1e} proven", result.solve_seconds, "s")
        if gap == 1e-4:
            bench.at_most("  as a share of the constant-efficiency MILP", result.solve_seconds / milp_seconds, 0.25, "")
            arguments = ("--data", PRICES_2015, "--efficiency", "quadratic", "--set", "storage.turbine_min_mw=6")
            bench.at_most("  peak memory of the command", command("optimize", *arguments)[1], 1000, "MB")
    print("  The year in 14 pieces:")
    against_milp(bench, case, 100, min(bench.milp_limit_seconds, PIECES_LIMIT_SECONDS), segments=14)
