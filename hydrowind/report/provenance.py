"""What is needed to repeat a run: the case, the inputs, the solver and the versions."""

import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import tomli_w

from hydrowind import __version__
from hydrowind.report.blocks import Code, Section, Table
from hydrowind.report.wording import gap_text, number
from hydrowind.studies.result import Result

LIBRARIES = ("numpy", "pandas", "scipy", "numba", "pyomo", "highspy", "cyipopt", "statsmodels", "plotly")


def versions() -> dict[str, str]:
    """Of hydrowind, Python, and those installed libraries that shape a result."""
    found = {"hydrowind": __version__, "Python": platform.python_version()}
    for name in LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def _solves(name: str, part: Any) -> Iterator[list[str]]:
    """A row for each part of a summary that names its solver."""
    if isinstance(part, dict):
        if isinstance(part.get("solver"), str):
            bound, gap, seconds = (part.get(key) for key in ("bound_eur", "gap", "solve_seconds"))
            yield [name, part["solver"], number(bound), gap_text(gap), number(seconds)]
        for key, entry in part.items():
            if key != "case":
                yield from _solves(key, entry)
    elif isinstance(part, list):
        for at, entry in enumerate(part):
            yield from _solves(str(entry.get("name", f"{name} {at + 1}")) if isinstance(entry, dict) else name, entry)


def closing_section(result: Result, summary: dict[str, Any], command: str | None) -> Section:
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, source in result.inputs.items():
        origin = f"{'SYNTHETIC: ' * source['synthetic']}{source['source']}"
        alike.setdefault((origin, source.get("sha256") or "-", f"{source.get('filled_steps', 0):,}"), []).append(name)
    inputs = [[", ".join(names), *cells] for cells, names in alike.items()]
    solves = list(_solves(result.study, summary))
    blocks = [
        Code(command) if command else None,
        Table(["Series", "Source", "SHA-256", "Steps filled"], inputs, 3, "Inputs") if inputs else None,
        Table(["Run", "Solver", "Proven bound, EUR", "Gap", "Seconds"], solves, 2, "Solver") if solves else None,
        f"Versions: {', '.join(f'{name} {version}' for name, version in versions().items())}.",
        Code(tomli_w.dumps(summary["case"]), "The resolved case, defaults included"),
    ]
    return Section("To repeat this run", [block for block in blocks if block])
