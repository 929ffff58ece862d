"""What weighing the levy on natural inflow earns, and what it costs in time."""

import hydrowind
from benchmarks.harness import DATA, Bench

INFLOW_MW = [45, 45, 40, 30, 20, 10, 5, 5, 8, 15, 30, 40]


def run(bench: Bench) -> None:
    case = hydrowind.load_case("torrejon-today", {"storage.upper.inflow_mw": INFLOW_MW, "wind": None})
    # At a split of zero, schedules weigh only the rate for pumped water.
    unweighed = hydrowind.load_case(case, {"tolls.share_from_inflow": 0, "tolls.mean_sale_price_eur_mwh": 0})
    for year in (2019, 2023, 2024, 2025):
        prices = [DATA / "tidy" / f"spain-{each}-prices.csv" for each in (year - 1, year)]
        tested, ignoring = (hydrowind.backtest(each, prices, year=year) for each in (case, unweighed))
        for label, name in (("perfect foresight", "hindsight_independent"), ("backtest", "independent")):
            weighed_eur, ignored_eur = getattr(tested, name).profit_eur, after_levy_eur(getattr(ignoring, name))
            bench.at_least(f"{year}, {label}: gain from weighing", 100 * (weighed_eur / ignored_eur - 1), 0, "%")
        bench.at_most("  the gap", tested.hindsight_independent.gap, 1e-3, "")
    for model in ("constant", "quadratic"):
        once, whole = (hydrowind.optimize(each, prices, year=year, efficiency=model) for each in (unweighed, case))
        bench.figure(f"{year}, {model} efficiency, with its bound", whole.solve_seconds, "s")
        bench.at_most("  against one solve", whole.solve_seconds / once.solve_seconds, 15, "")
        bench.at_most("  the gap", whole.gap, 1e-3, "")


def after_levy_eur(run: hydrowind.Operation) -> float:
    """At today's rates, the whole levy is ten times that for pumped water."""
    natural = max(1 - 0.7 * run.energy_mwh["pumped"] / run.energy_mwh["generated"], 0)
    return run.profit_eur + 9 * natural * run.cash_eur["hydro_levy"]
