"""Tell a fault from noise: when to repeat a probe, and what its runs amount to.

A doubtful probe is repeated until its bad runs lead the others by three, or trail them by three.
Only the first is a failure, so one bad seed, or even half of them, never makes one.
"""

import itertools
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from osud_env._types import Json
from osud_env.benchmark._checkups.probes import CRITIC_PROBES, PASS_FROM, ROWS, prerequisites

MOST_RUNS = 9
STILL_RANDOM = "the program still acted at random in the last fifth of a run"
STOPPED = "the program was stopped and judged at twice its steps"
_DECISIVE_LEAD = 3


@dataclass(frozen=True)
class ProbeResult:
    """How a trainer did on one probe, or how its critic did.

    Attributes:
        score: The median of `scores`, or None if it was skipped or a run stopped with an error.
        verdict: "pass", "weak", "fail" or "skipped". A run that stopped with an error makes it
            "fail".
        scores: Each finished run's. The wrong policy would get 0, and the DP 1. A critic gets 1
            if it is right, and 0 or less if it knows nothing.
        thresholds: For each such run, the threshold at each step, or None where it accepts nothing.
            A critic, and a policy with no threshold, have None in place of the list.
        error: The message of the first run that stopped with an error; else None.
        traceback: Where that error arose, or the end of the program's output; else None.
        is_advice: Whether a correct trainer may fail it, so that it has no part in `passed`.
        notes: What else a reader should know of its runs, such as why it was skipped.
    """

    score: float | None
    verdict: str
    scores: list[float]
    thresholds: list[list[float | None] | None]
    error: str | None
    traceback: str | None
    is_advice: bool = False
    notes: list[str] = field(default_factory=list)


def results_of(runs: Mapping[str, list[Json]]) -> dict[str, ProbeResult]:
    """Each probe's result, and the critic's if the learner handed one over."""
    by_seed = itertools.zip_longest(*(runs.get(name, []) for name in CRITIC_PROBES), fillvalue={})
    critics = [[run["critic"] for run in pair if "critic" in run] for pair in by_seed]
    rows = {**runs, "critic": [_on_average(pair) for pair in critics if pair]}
    if not rows["critic"] and any("critic" in run for run in runs.get("learns", [])):
        rows["critic"] = [{"notes": ["skipped, since it is judged by the runs of plans and ends"]}]
    return {name: result_of(name, rows[name]) for name in ROWS if rows.get(name)}


def _on_average(critics: list[Json]) -> Json:
    """One seed's critics, as one run."""
    scores = [critic["score"] for critic in critics if "score" in critic]
    mean = {"score": statistics.fmean(scores)} if scores else critics[0]
    return next((critic for critic in critics if "error" in critic), mean)


def result_of(name: str, runs: list[Json]) -> ProbeResult:
    """What the outcomes of a probe's cells amount to."""
    finished = [run for run in runs if "score" in run]
    scores, thresholds = (
        [run["score"] for run in finished],
        [run.get("thresholds") for run in finished],
    )
    stopped = next((run for run in runs if "error" in run), {})
    return ProbeResult(
        score=statistics.median(scores) if scores and not stopped else None,
        verdict="fail" if stopped else _verdict(name, scores),
        scores=scores,
        thresholds=thresholds,
        error=stopped.get("error"),
        traceback=stopped.get("traceback"),
        is_advice=ROWS[name].is_advice,
        notes=list(
            dict.fromkeys(note for run in finished or runs for note in run.get("notes", []))
        ),
    )


def _verdict(name: str, scores: list[float]) -> str:
    if not scores:
        return "skipped"
    if (lead := _lead_of_bad_runs(name, scores)) >= _DECISIVE_LEAD:
        return "fail"
    is_in_doubt = len(scores) > 1 and abs(lead) < _DECISIVE_LEAD
    return "weak" if is_in_doubt or statistics.median(scores) < PASS_FROM else "pass"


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
            for probe in scored.keys() & (CRITIC_PROBES if name == "critic" else [name]):
                needed[probe] = 2  # so that the number of runs stays odd
    return {name: needed[name] for name in scored if name in needed}


def _lead_of_bad_runs(name: str, scores: list[float]) -> int:
    """Bad runs are too near the wrong policy."""
    return 2 * sum(score < ROWS[name].fail_below for score in scores) - len(scores)
