"""A backtest of a dated file, beside the same at a tenth of the size."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from speed.commands import osud
from speed.measure import Row


def rows(folder: Path) -> Iterator[Row]:
    seconds, draws = [], np.random.default_rng(0)
    for count in (10**5, 10**6):
        times = np.datetime64("2015-01-01T00:00:00") + draws.integers(3 * 10**8, size=count)
        prices = draws.lognormal(4, 1, count)
        lines = (f"{time},{price:.2f}\n" for time, price in zip(times, prices, strict=True))
        (file := folder / "dated.csv").write_text("time,price\n" + "".join(lines))
        flags = ["--data", str(file), "--order-by", "time", "--n", "30"]
        seconds.append(osud("backtest", *flags, repeats=1).seconds)
    small, large = seconds
    yield Row("`osud backtest` of 1,000,000 dated rows", f"{large:.1f} s", "30 s", large <= 30)
    yield Row(
        "Its time for ten times the rows", f"{large / small:.1f}×", "12×", large <= 12 * small
    )
