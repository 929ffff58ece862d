"""The report of a quarter-hourly year: its size, and the cost of writing it and of zooming in it."""

import tempfile
from functools import partial
from pathlib import Path

import hydrowind
from benchmarks.harness import DATA, Bench, timed
from tests.browser import chromium, chromium_path, open_report

ZOOMS = ["31", "7", "1", "Infinity"] * 3
ZOOM = """async (zooms) => {
  for (const days of zooms) {
    document.querySelector(`[data-days="${days}"]`).click();
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  }
}"""


def mean_zoom_ms(folder: Path) -> float:
    """The page's own CPU time for a zoom, up to painting it."""
    with chromium() as browser:
        page = open_report(browser, folder).page
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.evaluate(ZOOM, ZOOMS)
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
    return 1000 * metrics["TaskDuration"] / len(ZOOMS)


def run(bench: Bench) -> None:
    case = hydrowind.load_case("torrejon", {"wind.capacity_mw": 320})
    zoom_ms = []
    for name, end in (("month", "2025-02-03"), ("year", None)):
        result = hydrowind.compare(case, DATA / "tidy" / "spain-2025-wind.csv", start="2025-01-02", end=end)
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            bench.figure(f"Writing a quarter-hourly {name}'s folder", timed(partial(result.save, folder))[0], "s")
            bench.at_most(f"Its report, the {name}", (folder / "report.html").stat().st_size / 1e6, 12, "MB")
            if chromium_path():
                zoom_ms.append(mean_zoom_ms(folder))
                bench.figure(f"CPU time of a zoom in Chromium, the {name}", zoom_ms[-1], "ms")
    if zoom_ms:
        bench.at_most("Zooming in the year, against the month", zoom_ms[1] / zoom_ms[0], 2)
