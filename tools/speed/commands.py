"""Whole commands, each beside the same command at a tenth of the size."""

import functools
import gzip
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tools.speed.measure import Cost, Row, beside, process_cost


def osud(*arguments: str, repeats: int = 3) -> Cost:
    return process_cost("-m", "osud_env", *arguments, repeats=repeats)


def _solving(*flags: str) -> float:
    return osud("solve", *flags, repeats=1).seconds


def rows(folder: Path) -> Iterator[Row]:
    for dist in ("expon", "gamma:a=2"):
        costs = {n: osud("solve", "--dist", dist, "--n", str(n)) for n in (10**4, 10**5, 10**6)}
        seconds, megabytes = costs[10**5]
        measured, is_met = (
            f"{seconds:.1f} s, {megabytes:.0f} MB",
            seconds <= 10 and megabytes <= 500,
        )
        yield Row(f"`osud solve --n 100000 --dist {dist}`", measured, "10 s, 500 MB", is_met)
        if dist == "expon":
            seconds = costs[10**6].seconds
            yield Row("`osud solve --n 1000000`", f"{seconds:.1f} s", "15 s", seconds <= 15)
        growth = [b.seconds / a.seconds for a, b in itertools.pairwise(costs.values())]
        measured = f"{growth[0]:.1f}× from 10⁴, {growth[1]:.1f}× to 10⁶"
        yield Row("Its time for ten times the n", measured, "12×", max(growth) <= 12)

    for flags in ("--env OSUD-Wear-v0", "--env OSUD-Repair-v0", "--samples 10"):
        seconds, plain = beside(functools.partial(_solving, *flags.split()), _solving)
        work = f"`osud solve {flags}`, against `osud solve`"
        yield Row(work, f"{seconds / plain:.1f}× ({seconds:.1f} s)", "2×", seconds <= 2 * plain)
    script = (
        "from osud_env import Problem, baselines;"
        "baselines.clairvoyant_value(Problem(100_000, 0.2, downtime=10))"
    )
    seconds = process_cost("-c", script, repeats=3).seconds
    yield Row("The clairvoyant under repair, n = 100,000", f"{seconds:.1f} s", "5 s", seconds <= 5)

    times = []
    for count in (10**5, 10**6):
        prices = np.random.default_rng(0).lognormal(6, 1, count)
        lines = (
            f'{index},shop {index % 97},"${price:,.2f}"\n' for index, price in enumerate(prices)
        )
        (file := folder / "prices.csv").write_text("id,shop,price\n" + "".join(lines))
        times.append(osud("solve", "--data", str(file), "--column", "price").seconds)
    work = 'Reading 1,000,000 rows such as `"$1,250.00"`, and solving'
    yield Row(work, f"{times[1]:.1f} s", "10 s", times[1] <= 10)
    growth_in_rows = times[1] / times[0]
    yield Row(
        "Its time for ten times the rows", f"{growth_in_rows:.1f}×", "12×", growth_in_rows <= 12
    )
    (packed := folder / "prices.csv.gz").write_bytes(gzip.compress(file.read_bytes(), 6))
    seconds = osud("solve", "--data", str(packed), "--column", "price").seconds
    yield Row("The same from a gzip file", f"{seconds:.1f} s", "10 s", seconds <= 10)

    ours, peer = osud("--help", repeats=7), process_cost("-c", "import gymnasium", repeats=7)
    measured = f"{ours.seconds:.2f} s ({ours.seconds / peer.seconds:.1f}× `import gymnasium`)"
    yield Row("`osud --help`", measured, "0.5 s", ours.seconds <= 0.5)
