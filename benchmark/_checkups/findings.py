"""Say in plain words what the verdicts suggest. A failure explains those that build on it."""

from collections.abc import Mapping

from osud_env.benchmark._checkups.causes import MOST_CAUSES, described, likely_causes
from osud_env.benchmark._checkups.probes import PROBES, ROWS, prerequisites
from osud_env.benchmark._checkups.verdicts import STILL_RANDOM, STOPPED, ProbeResult

_RANDOM = (
    "The program still acts at random at the end of its run. Look at when its learning starts and "
    "its exploration ends: both must fit in the steps, and it must end by itself after those."
)


def findings_of(results: Mapping[str, ProbeResult], actions: str) -> list[str]:
    """One for each failure or weakness that no earlier finding explains, the gravest first."""
    suspects = [name for name, found in results.items() if found.verdict in ("fail", "weak")]
    suspects.sort(key=lambda name: _urgency(name, results[name]))
    causes = {name: likely_causes(name, results, actions) for name in suspects}

    def explains(earlier: str, name: str) -> bool:
        """Poor learning explains no error, and an error explains no poor learning."""
        errors = results[earlier].error, results[name].error
        is_built_on = earlier in prerequisites(name)
        if any(errors):
            return all(errors) and (is_built_on or errors[0] == errors[1])
        return is_built_on or causes[earlier][0] == causes[name][0]

    explained: dict[str, list[str]] = {}
    for name in suspects:
        if earlier := next((it for it in explained if explains(it, name)), None):
            explained[earlier].append(name)
        else:
            explained[name] = []
    return [_finding(name, results[name], causes[name], it) for name, it in explained.items()]


def _urgency(name: str, found: ProbeResult) -> tuple[bool, bool, bool]:
    """The scale of rewards troubles many sound trainers, so it must not hide a real bug."""
    is_of_scale = name in PROBES and PROBES[name].rules.reward_factor != 1
    is_mostly_good = found.score is not None and found.score >= ROWS[name].fail_below
    return is_of_scale, is_mostly_good, found.is_advice


def _finding(name: str, found: ProbeResult, causes: list[str], explained: list[str]) -> str:
    words = f"{name}: {'the probe' if name in PROBES else 'it'} {_trouble(found, causes)}"
    if STOPPED in found.notes:
        words += (
            " But its training may have been cut short, since it took twice its steps. Those of "
            "an evaluation count too."
        )
    if found.is_advice and not found.error:
        words += " This is advice, and no fault."
    if explained:
        words += f" Mend {name} first: it would also explain {listed(explained)}."
    return words


def _trouble(found: ProbeResult, causes: list[str]) -> str:
    if found.error:
        return f"could not be scored. Look at this error: {found.error.rstrip('.')}."
    is_random = STILL_RANDOM in found.notes and not found.is_advice
    texts = [*([_RANDOM] if is_random else []), *map(described, causes)][:MOST_CAUSES]
    numbered = " ".join(f"({place}) {text}" for place, text in enumerate(texts, 1))
    these = "one of these causes, the likeliest first" if len(texts) > 1 else "this cause"
    if found.verdict == "fail":
        return f"fails, which suggests {these}. {numbered}"
    return (
        "is weak, which slow or noisy learning can cause. If it stays weak with more steps, that "
        f"suggests {these}. {numbered}"
    )


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
