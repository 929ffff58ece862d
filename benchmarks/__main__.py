"""python -m benchmarks [NAME ...]: run some or all benchmarks. The exit status is 1 if a target is missed."""

import sys
from importlib import import_module
from pathlib import Path

import click

from benchmarks.harness import DATA, Bench

NAMES = sorted(
    path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef run(bench" in path.read_text("utf-8")
)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--milp-limit", default=600.0, show_default=True, help="Seconds for baselines that do not finish.")
def main(names: tuple[str, ...], milp_limit: float) -> None:
    if not DATA.is_dir():
        raise click.ClickException(f"There are no real data in {DATA}; set HYDROWIND_TEST_DATA.")
    bench = Bench(milp_limit)
    for name in names or NAMES:
        print(name, flush=True)
        import_module(f"benchmarks.{name}").run(bench)
    print(f"Missed: {'; '.join(bench.missed)}" if bench.missed else "Every target is met.")
    sys.exit(bool(bench.missed))


main()
