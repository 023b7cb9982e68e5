"""The law of the total and the best policy for a CVaR, beside a score and `osud solve`."""

import functools
import itertools
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.baselines import cvar_policy, make_policy
from osud_env.scoring import bad_window, return_distribution, score
from tools.speed.commands import osud
from tools.speed.measure import Row, beside, seconds

_ALPHAS = itertools.count(0.25, 1e-6)  # a new one each time, since policies are cached


def _law(n: int) -> None:
    return_distribution(make_policy("dp", Problem(n)), Problem(n))


def _best_cvar(n: int) -> None:
    cvar_policy(Problem(n), next(_ALPHAS))


def _peak(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _ratio(work: str, ours: Callable[[], object], peer: Callable[[], float], most: float) -> Row:
    taken, theirs = beside(lambda: seconds(ours), peer)
    return Row(work, f"{taken / theirs:.2g}× ({taken:.2f} s)", f"{most}×", taken <= most * theirs)


def rows(folder: Path) -> Iterator[Row]:
    run = load_pretrained("OSUD-v0")
    yield _ratio(
        "The law of a trained network, against its exact score",
        lambda: return_distribution(run.agent, run.problem),
        lambda: seconds(lambda: score(run.agent, run.problem)),
        most=20,
    )
    work = "`cvar_policy`, against `osud solve`"
    yield _ratio(work, lambda: _best_cvar(50), lambda: osud("solve", repeats=1).seconds, most=1)

    for name, compute in (("The DP's law", _law), ("`cvar_policy`", _best_cvar)):
        large, small = (functools.partial(compute, n) for n in (500, 50))
        times = beside(functools.partial(seconds, large), functools.partial(seconds, small))
        time, memory = times[0] / times[1], _peak(large) / _peak(small)
        measured = f"{time:.1f}× the time, {memory:.1f}× the memory"
        yield Row(f"{name} at n = 500, against n = 50", measured, "12×", max(time, memory) <= 12)

    # The largest problem that gets the sentence, with a salvage, which doubles the work.
    prices = np.random.default_rng(0).lognormal(6, 1, 5000).round(2)
    np.savetxt(file := folder / "prices.csv", prices, "%.2f", header="price", comments="")
    problem, flags = Problem(64, zeta=0.5, dist=f"file:{file}"), ["--n", "64", "--zeta", "0.5"]
    yield _ratio(
        "The sentence on a bad window at n = 64, against its `osud solve --data`",
        lambda: bad_window(make_policy("dp", problem), problem, None),
        lambda: osud("solve", "--data", str(file), *flags, repeats=1).seconds,
        most=0.1,
    )
