"""Write the saved results into docs/developers/performance.md: tables, hardware and plot."""

import argparse
import re
from pathlib import Path

from benchmarks import results
from benchmarks.harness import PERCENTILES, median
from benchmarks.results import Results
from benchmarks.rig import ROOT
from benchmarks.rows import ROWS
from benchmarks.table import table

_PLOT_FILE = "latency.svg"
_LABELLED = (50, 90, 99, 99.9)


def filled_in(page: str, saved: Results) -> str:
    """Replaces what stands between `<!-- NAME -->` and `<!-- /NAME -->`."""
    parts = {
        "machine": f"Measured on {saved.machine}.",
        "plot": f"![Latency by percentile, for the hub and its baselines]({_PLOT_FILE})",
    }
    for name in ("busy", "targets", "growth", "idle", "cluster"):
        parts[name] = table([row for row in ROWS if row.table == name], saved.rows)
    for name, text in parts.items():
        before, _, after = re.split(f"<!-- /?{name} -->", page)
        page = f"{before}<!-- {name} -->\n\n{text}\n\n<!-- /{name} -->{after}"
    return page


def _plot(saved: Results, path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    rows = [row for row in ROWS if row.plot]
    figure = Figure(figsize=(5.5 * len(rows), 3.8), layout="constrained")
    panels = figure.subplots(1, len(rows), squeeze=False)[0]
    for row, panel in zip(rows, panels, strict=True):
        for side, marker in zip(row.sides, "os^Dv", strict=False):
            curve = [median(saved.rows[row.name], side, f"p{p:g}_ms") for p in PERCENTILES]
            # One in how many is slower: on a log scale, this spreads out the tail.
            panel.loglog([100 / (100 - p) for p in PERCENTILES], curve, marker=marker, label=side)
        panel.set_xticks([100 / (100 - p) for p in _LABELLED], [f"{p:g}" for p in _LABELLED])
        panel.yaxis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.minorticks_off()
        panel.set(title=row.plot, xlabel="Percentile", ylabel="Milliseconds")
        panel.grid(alpha=0.3)
        panel.legend()
    # With no date and no random IDs, the same results give the same file.
    with matplotlib.rc_context({"svg.hashsalt": "hub"}):
        figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.report", description=__doc__)
    parser.add_argument("--results", type=Path, default=results.DEFAULT_FILE, help="(%(default)s)")
    parser.add_argument("--page", type=Path, default=ROOT / "docs/developers/performance.md")
    arguments = parser.parse_args()
    if not arguments.results.exists():
        parser.error(f"there is no {arguments.results}; run `make bench` first")
    saved = results.load(arguments.results)
    if missing := [row.name for row in ROWS if row.name not in saved.rows]:
        parser.error(f"these rows have not been measured: {' '.join(missing)}")
    if saved.scale != 1 and arguments.page == parser.get_default("page"):
        parser.error(f"these results are at --scale {saved.scale:g}; give another --page for them")
    _plot(saved, arguments.page.with_name(_PLOT_FILE))
    arguments.page.write_text(filled_in(arguments.page.read_text(), saved))


if __name__ == "__main__":
    main()
