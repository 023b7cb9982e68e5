"""A backtest beside the same at a tenth of the size, and the cost of choosing its rows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from osud_env import read_values
from tools.speed.commands import osud
from tools.speed.measure import Row, beside, seconds


def rows(folder: Path) -> Iterator[Row]:
    costs, draws = [], np.random.default_rng(0)
    for count in (10**5, 10**6):
        times = np.datetime64("2015-01-01T00:00:00") + draws.integers(3 * 10**8, size=count)
        prices = draws.lognormal(4, 1, count)
        lines = (f"{time},{price:.2f}\n" for time, price in zip(times, prices, strict=True))
        (file := folder / "dated.csv").write_text("time,price\n" + "".join(lines))
        flags = ["--data", str(file), "--order-by", "time", "--n", "30"]
        costs.append(osud("backtest", *flags, repeats=1).seconds)
    small, large = costs
    yield Row("`osud backtest` of 1,000,000 dated rows", f"{large:.1f} s", "30 s", large <= 30)
    yield Row(
        "Its time for ten times the rows", f"{large / small:.1f}×", "12×", large <= 12 * small
    )
    yield _filtered_and_sorted(folder / "export.csv", draws)


def _filtered_and_sorted(file: Path, draws: np.random.Generator) -> Row:
    """The filter keeps nine rows in ten, since fewer would be quicker."""
    count = 10**6
    times = np.datetime64("2015-01-01T00:00:00") + draws.integers(3 * 10**8, size=count)
    currencies = draws.choice(["USD", "EUR"], count, p=[0.95, 0.05])
    statuses = draws.choice(["paid", "cancelled"], count, p=[0.95, 0.05])
    cells = zip(times.astype(str), currencies, statuses, draws.lognormal(4, 1, count), strict=True)
    lines = (f"{t[:10]},{t[11:]},{c},{s},{price:.2f}\n" for t, c, s, price in cells)
    file.write_text("date,time,currency,status,price\n" + "".join(lines))
    chosen = {"currency": "USD", "status": "paid"}
    ours, peer = beside(
        lambda: seconds(lambda: read_values(file, where=chosen, order_by=["date", "time"])),
        lambda: seconds(lambda: read_values(file, order_by="date")),
    )
    work = "Reading 1,000,000 rows with two filters, by date and time, against all of them by date"
    return Row(
        work, f"{ours / peer:.1f}× ({ours:.1f} s against {peer:.1f} s)", "2×", ours <= 2 * peer
    )
