"""Say in plain words what the verdicts suggest. A failure explains those that build on it."""

from collections.abc import Container, Mapping

from osud_env.benchmark._checkups.probes import PROBES, prerequisites
from osud_env.benchmark._checkups.verdicts import ProbeResult, bad_runs

Results = Mapping[str, ProbeResult]


def findings_of(results: Results) -> list[str]:
    """One for each failure that no earlier one explains, and then for each such weakness."""
    failed = [name for name, found in results.items() if found.verdict == "fail"]
    weak = [name for name, found in results.items() if found.verdict == "weak"]
    blamed = {name: how for name in results if (how := _blame(name, results, failed))}
    findings = [
        _failure(name, how, results[name].error) + _context(name, failed, weak)
        for name, how in blamed.items()
        if not _rests_on(name, blamed)
    ]
    others = [name for name in weak if name not in blamed and not _rests_on(name, failed + weak)]
    return findings + [_weakness(name) for name in others]


def _blame(name: str, results: Results, failed: list[str]) -> str:
    """What speaks for this probe's fault; empty if too little does."""
    if name in failed:
        return "the probe fails"
    later = [other for other in failed if name in prerequisites(other)]
    runs, bad = len(results[name].scores), bad_runs(name, results[name].scores)
    if later and results[name].verdict == "weak" and 3 * bad >= runs:  # as when luck decides
        return f"the probe fails in {bad} of its {runs} runs"
    for other in later:
        probe, score = PROBES[other], results[other].score
        if probe.builds_on == name and score is not None and score < probe.explains_from:
            return f"{other} builds on this probe and is far worse than its own fault would make it"
    return ""


def _rests_on(name: str, others: Container[str]) -> list[str]:
    return [earlier for earlier in prerequisites(name) if earlier in others]


def _failure(name: str, how: str, error: str | None) -> str:
    if error is None:
        return f"{name}: {how}, which suggests that {PROBES[name].suggests}. {PROBES[name].look_at}"
    return (
        f"{name}: the probe could not be scored, which suggests a fault in the learner or in what "
        f"it returns. Look at this error: {error.rstrip('.')}."
    )


def _context(name: str, failed: list[str], weak: list[str]) -> str:
    """The sentences that tie a failure to the other probes."""
    words = ""
    if shaky := _rests_on(name, weak):
        words += f" It builds on {_listed(shaky)}, whose weakness may be the real cause."
    if explained := [later for later in failed if name in prerequisites(later)]:
        words += f" Mend this first: it would also explain {_listed(explained)}."
    return words


def _weakness(name: str) -> str:
    return (
        f"{name}: the probe is weak, which slow or noisy learning can cause. Look at it again with "
        f"more steps. If it stays weak, that suggests that {PROBES[name].suggests}."
    )


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
