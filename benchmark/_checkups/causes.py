"""Rank the causes of a failure by how closely their planted bugs matched it.

`measured.csv` has a row for each bug in each learner that it was planted in, with one run's score
on each probe. Beside a score is its lean: whether the first threshold was too "low" or too "high".
"""

import csv
import functools
import math
import statistics
import tomllib
from collections.abc import Mapping
from importlib import resources

from osud_env._types import Json
from osud_env.baselines import solve
from osud_env.benchmark._checkups.probes import PASS_FROM, PROBES
from osud_env.benchmark._checkups.verdicts import ProbeResult

MOST_CAUSES = 4
_SPREAD = 0.2  # of the scores of one bug in two learners
_STRAY = 0.1  # the likeness of two scores that have nothing in common, as beside a second bug
_UNMEASURED = 0.3  # the likeness of a score to one that was not taken
_LEAST_ODDS = 0.003  # against the likeliest cause, for a cause to be listed
_WORST = -1.0  # lower scores say no more than this one


def likely_causes(name: str, results: Mapping[str, ProbeResult], actions: str) -> list[str]:
    """Of the causes that were seen to trouble this probe, those that fit all the results best."""
    outcomes = {
        probe: (found.score, lean_of(probe, found))
        for probe, found in results.items()
        if found.score is not None
    }
    fits = {}
    for cause, words in _causes().items():
        rows = [row for row in _measured() if row["cause"] == cause and row[name]]
        has_shown = any(float(row[name]) < PASS_FROM for row in rows)
        if has_shown and words.get("actions", actions) == actions:
            fits[cause] = statistics.fmean(
                math.prod(_likeness(*outcomes[probe], row, probe) for probe in outcomes)
                for row in rows
            )
    ranked = sorted(fits, key=fits.__getitem__, reverse=True)[:MOST_CAUSES]
    return [cause for cause in ranked if fits[cause] >= _LEAST_ODDS * fits[ranked[0]]]


def described(cause: str) -> str:
    return "{is}. Look at {look_at}.".format_map(_causes()[cause])


def lean_of(name: str, found: ProbeResult) -> str:
    """The side of the best first threshold on which most runs lie; empty if they have none."""
    firsts = [math.inf if run[0] is None else run[0] for run in found.thresholds if run]
    if not firsts:
        return ""
    best = solve(PROBES[name].problem).thresholds[0, 0]
    return "low" if statistics.median(firsts) < best else "high"


def _likeness(score: float, lean: str, row: Json, probe: str) -> float:
    """From 1 down to `_STRAY`. Between opposite leans, the way goes through a good score."""
    if not row[probe]:
        return _UNMEASURED
    ours, theirs = (min(1 - _WORST, 1 - it) for it in (score, float(row[probe])))
    are_opposed = {lean, row.get(f"{probe} lean")} == {"low", "high"}
    distance = max(ours, theirs) if are_opposed else abs(ours - theirs)
    return _STRAY + (1 - _STRAY) * math.exp(-((distance / _SPREAD) ** 2) / 2)


@functools.cache
def _causes() -> Json:
    return tomllib.loads(_text_of("causes.toml"))


@functools.cache
def _measured() -> list[Json]:
    return list(csv.DictReader(_text_of("measured.csv").splitlines()))


def _text_of(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")
