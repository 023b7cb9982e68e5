"""Tell a fault from noise: when to repeat a probe, and what its runs amount to.

A doubtful probe is repeated until its bad runs lead the others by three, or trail them by three.
Only the first is a failure, so one bad seed, or even half of them, never makes one.
"""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from osud_env._types import Json
from osud_env.benchmark._checkups.probes import PASS_FROM, PROBES, prerequisites

MOST_RUNS = 9
_DECISIVE_LEAD = 3


@dataclass(frozen=True)
class ProbeResult:
    """How a learner did on one probe.

    Attributes:
        score: The median of `scores`, or None if a run stopped with an error.
        verdict: "pass", "weak" or "fail". A run that stopped with an error makes it "fail".
        scores: Each finished run's. The wrong policy would get 0, and the DP 1.
        thresholds: For each such run, the threshold at each step, or None where it accepts nothing.
            A policy with memory has None in place of the list.
        error: The message of the first run that stopped with an error; else None.
        traceback: Where that error arose, if that is known; else None.
    """

    score: float | None
    verdict: str
    scores: list[float]
    thresholds: list[list[float | None] | None]
    error: str | None
    traceback: str | None


def result_of(name: str, runs: list[Json]) -> ProbeResult:
    """What the outcomes of a probe's cells amount to."""
    finished = [run for run in runs if "error" not in run]
    scores, thresholds = ([run[key] for run in finished] for key in ("score", "thresholds"))
    if stopped := next((run for run in runs if "error" in run), None):
        error = stopped["error"], stopped.get("traceback")
        return ProbeResult(None, "fail", scores, thresholds, *error)
    median, lead = statistics.median(scores), _lead_of_bad_runs(name, scores)
    is_in_doubt = len(scores) > 1 and abs(lead) < _DECISIVE_LEAD
    verdict = "weak" if is_in_doubt or median < PASS_FROM else "pass"
    if lead >= _DECISIVE_LEAD:
        verdict = "fail"
    return ProbeResult(median, verdict, scores, thresholds, None, None)


def runs_needed(results: Mapping[str, ProbeResult]) -> dict[str, int]:
    """Return how many further runs each probe that is still in doubt gets next.

    If a probe looks like failing, those that it builds on must clearly pass, or use all their runs.
    A learner that learns nothing is sometimes lucky, which would put the blame in the wrong place.
    """
    scored = {name: found for name, found in results.items() if found.score is not None}
    leads = {name: _lead_of_bad_runs(name, found.scores) for name, found in scored.items()}
    relied_on = {earlier for name in scored if leads[name] > 0 for earlier in prerequisites(name)}
    needed = {}
    for name, found in scored.items():
        is_unsettled, is_weak = abs(leads[name]) < _DECISIVE_LEAD, found.verdict == "weak"
        is_in_doubt = (is_unsettled or is_weak) if name in relied_on else (is_unsettled and is_weak)
        if is_in_doubt and len(found.scores) < MOST_RUNS:
            needed[name] = 2  # so that the number of runs stays odd
    return needed


def bad_runs(name: str, scores: list[float]) -> int:
    """How many of these scores are too near the wrong policy's."""
    return sum(score < PROBES[name].fail_below for score in scores)


def _lead_of_bad_runs(name: str, scores: list[float]) -> int:
    return 2 * bad_runs(name, scores) - len(scores)
