"""Say in plain words what the verdicts suggest. A failure explains those that build on it."""

from collections.abc import Mapping

from osud_env.benchmark._checkups.probes import PROBES, prerequisites
from osud_env.benchmark._checkups.verdicts import ProbeResult, bad_runs

Results = Mapping[str, ProbeResult]


def findings_of(results: Results) -> list[str]:
    """One for each failure that no earlier one explains, and then for each such weakness."""
    failed = [name for name, found in results.items() if found.verdict == "fail"]
    weak = [name for name, found in results.items() if found.verdict == "weak"]
    blamed = [name for name in results if name in failed or _is_erratic(name, results, failed)]
    findings = [
        _failure(name, results, failed, weak) for name in blamed if not _rests_on(name, blamed)
    ]
    others = [name for name in weak if name not in blamed and not _rests_on(name, failed + weak)]
    return findings + [_weakness(name) for name in others]


def _is_erratic(name: str, results: Results, failed: list[str]) -> bool:
    """Whether a third of its runs are bad, as when luck decides them, and a failure rests on it."""
    found = results[name]
    is_often_bad = found.verdict == "weak" and 3 * bad_runs(name, found.scores) >= len(found.scores)
    return is_often_bad and any(name in prerequisites(later) for later in failed)


def _rests_on(name: str, others: list[str]) -> list[str]:
    return [earlier for earlier in prerequisites(name) if earlier in others]


def _failure(name: str, results: Results, failed: list[str], weak: list[str]) -> str:
    probe, scores, error = PROBES[name], results[name].scores, results[name].error
    often = "" if name in failed else f" in {bad_runs(name, scores)} of its {len(scores)} runs"
    sentences = [f"{name}: the probe fails{often}, which suggests that {probe.suggests}."]
    sentences.append(probe.look_at)
    if error is not None:
        sentences = [
            f"{name}: the probe could not be scored, which suggests a fault in the learner or in "
            f"what it returns. Look at this error: {error.rstrip('.')}."
        ]
    if shaky := _rests_on(name, weak):
        sentences.append(f"It builds on {_listed(shaky)}, whose weakness may be the real cause.")
    if explained := [later for later in failed if name in prerequisites(later)]:
        sentences.append(f"Mend this first: it would also explain {_listed(explained)}.")
    return " ".join(sentences)


def _weakness(name: str) -> str:
    return (
        f"{name}: the probe is weak, which slow or noisy learning can cause. Look at it again with "
        f"more steps. If it stays weak, that suggests that {PROBES[name].suggests}."
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
