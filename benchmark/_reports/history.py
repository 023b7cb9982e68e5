"""A backtest as a page."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from osud_env._extras import versions
from osud_env._files import replacing, user_path, write_json
from osud_env._tables import html_table, html_text
from osud_env._types import Array
from osud_env.benchmark._backtests import Backtest, backtest_table, next_rule_lines
from osud_env.benchmark._reports.formats import html_figures, html_page
from osud_env.benchmark._reports.pages import check_folder, provenance
from osud_env.benchmark._reports.style import canvas, drawing, legend, picture, styles

_MOST_POINTS = 8000


def write_backtest_report(
    found: Backtest, out: str | os.PathLike[str], *, command: str | None = None
) -> Path:
    """Write a backtest's report, with its figures.

    Args:
        found: What `backtest` returned.
        out: The folder for `report.html`, `backtest.json`, `values.png` and `totals.png`.
        command: The command line, to be recorded in the report.

    Returns:
        The path of `report.html`.

    Raises:
        ValueError: If the folder holds the results of a run or a sweep.
    """
    folder = check_backtest_folder(user_path(out))
    write_json(folder / "backtest.json", found.to_dict())
    with drawing():
        looks, shown = styles(found.policies), []
        for stem, figure, caption in (
            ("values", _values(found, looks), "The values, and each window's first threshold."),
            ("totals", _totals(found, looks, False), "Each policy's running total."),
            ("", _totals(found, looks, True), "The same, less the running total of the DP."),
        ):
            shown.append((picture(figure, "svg"), caption))
            if stem:
                with replacing(folder / f"{stem}.png") as file:
                    file.write(picture(figure, "png"))
    sections = [
        html_text("p", str(found.problem)),
        html_text("p", found.verdict, 'class="alert"' if found.drift_matters else ""),
        *(html_text("p", line) for line in next_rule_lines(found)),
        html_table(backtest_table(found)),
        html_figures(shown),
        *provenance(command, [versions()], {}),
    ]
    with replacing(folder / "report.html") as file:
        file.write(html_page("OSUD backtest", sections).encode())
    return folder / "report.html"


def check_backtest_folder(folder: Path) -> Path:
    return check_folder(folder, "backtest.json")


def _values(found: Backtest, looks: Any) -> Any:
    values, (axes, when) = found.history.values, _over_time(found, "value")
    rows = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS, dtype=int))
    dots = axes.plot(when[rows], values[rows], ".", color="#bbb", ms=1.5, rasterized=True)
    entries = {"values" if len(rows) == len(values) else "some of the values": dots[0]}
    entries["fitted up to here"] = axes.axvline(when[found.fitted], color="black", linewidth=0.8)
    starts = _some(when[found.fitted :: found.problem.n][: found.windows])
    for name, thresholds in found.first_thresholds.items():
        shown = np.where(np.isfinite(thresholds), thresholds, np.nan)
        entries[name] = axes.plot(starts, _some(shown), **looks[name], linewidth=1.2)[0]
    if values.max() > 20 * (middle := np.median(values)) > 0:
        axes.set_yscale("symlog", linthresh=middle)
    axes.set_ylim(bottom=0)
    legend(axes, entries)
    return axes.figure


def _totals(found: Backtest, looks: Any, against_dp: bool) -> Any:
    axes, when = _over_time(found, "lead over the DP" if against_dp else "running total")
    ends, entries = when[found.fitted + found.problem.n - 1 :: found.problem.n], {}
    for name, totals in found.totals.items():
        running = np.cumsum(totals - against_dp * found.totals["dp"])
        entries[name] = axes.plot(_some(ends), _some(running), **looks[name], linewidth=1.2)[0]
    legend(axes, entries)
    return axes.figure


def _over_time(found: Backtest, y_label: str) -> tuple[Any, Array]:
    from matplotlib import dates

    if (times := found.history.times) is None:
        axes = canvas("row", y_label)
        axes.locator_params(axis="x", nbins=5)
        axes.ticklabel_format(style="plain", useOffset=False)
        return axes, np.arange(1, len(found.history.values) + 1)
    axes, ticks = canvas("", y_label), dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=ticks, major_formatter=dates.ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    return axes, times


def _some(series: Array) -> Array:
    """Few enough points to draw, with the last among them."""
    return np.take(series, np.unique(np.linspace(0, len(series) - 1, 1000, dtype=int)))
