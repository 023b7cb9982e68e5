"""What a check-up gives back."""

import dataclasses
from dataclasses import dataclass

from osud_env._tables import NONE, PrintsAsTables, Table
from osud_env._types import Json
from osud_env.benchmark._checkups.findings import findings_of, listed
from osud_env.benchmark._checkups.probes import FAIL_BELOW, PASS_FROM, ROWS, STEPS, VERSION
from osud_env.benchmark._checkups.verdicts import ProbeResult


@dataclass(frozen=True, eq=False, repr=False)
class Checkup(PrintsAsTables):
    """What a check-up found. It prints as `osud check` does, and is true if it `passed`.

    Attributes:
        learner: The learner's name, or the command.
        probes: The result of each probe by name, and of the "critic" if one was handed over.
        seed: The seed of the check-up.
        steps: The budget of each run.
        incidents: A message for each worker that died.
        actions: "discrete" or "box".
        judged_by: "policy" for a learner, and "decisions" for a command.
    """

    learner: str
    probes: dict[str, ProbeResult]
    seed: int
    steps: int
    incidents: list[str]
    actions: str = "discrete"
    judged_by: str = "policy"

    @property
    def passed(self) -> bool:
        """Whether no probe failed, other than those that are advice. A weak one is no failure."""
        return all(it.verdict != "fail" or it.is_advice for it in self.probes.values())

    @property
    def findings(self) -> list[str]:
        """Each starts with its probe's name, and lists the likely causes and what to look at."""
        return findings_of(self.probes, self.actions)

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> Json:
        """Convert it to JSON data.

        Returns:
            What `osud check --json` prints.
        """
        found = {"passed": self.passed, "findings": self.findings, "version": VERSION}
        return found | dataclasses.asdict(self)

    def _shown(self) -> list[Table | str]:
        lines = [line for words in conclusions(self) for line in ("", words)]
        return [checkup_table(self), *lines, *self.incidents, *first_traceback(self)]


def checkup_table(found: Checkup) -> Table:
    rows = [
        [name, ROWS[name].tests, _verdict(it), _number(it.score), str(len(it.scores))]
        for name, it in found.probes.items()
    ]
    notes = [
        "A score is 0 for the policy that the fault leads to, and 1 for the best policy.",
        f"It is the median of the runs, and passes from {PASS_FROM}. A run is bad below",
        f"{FAIL_BELOW} (0.5 on resets and rare-losses), and a probe fails if bad runs lead by 3.",
    ]
    if found.judged_by == "decisions":
        notes.append(
            "The scores are of thresholds that fit the last fifth of each run's decisions."
        )
    if "critic" in found.probes:
        notes.append(
            "A critic gets 1 if it is right up to a factor, and 0 or less if it is no guide."
        )
    if found.steps != STEPS:
        notes.append(
            f"These limits are meant for {STEPS:,} steps. With fewer, a slow learner fails."
        )
    for note in dict.fromkeys(note for it in found.probes.values() for note in it.notes):
        names = [name for name, it in found.probes.items() if note in it.notes]
        notes.append(f"On {listed(names)}: {note}.")
    kind = ", continuous actions" if found.actions == "box" else ""
    terms = f"{VERSION}{kind}, {found.steps:,} steps a run, seed {found.seed}"
    header = ["probe", "tests", "verdict", "score", "runs"]
    return Table(f"Check-up of {found.learner}: {terms}", header, rows, notes, text_columns=3)


def conclusions(found: Checkup) -> list[str]:
    """The findings, or a line that says that there are none."""
    which = " that was run" if any(it.score is None for it in found.probes.values()) else ""
    return found.findings or [f"Every probe{which} passes, so none suggests a fault."]


def first_traceback(found: Checkup) -> list[str]:
    """Its lines, if a run stopped with an error."""
    traceback = next(filter(None, (it.traceback for it in found.probes.values())), None)
    return ["", *traceback.splitlines()] if traceback else []


def _verdict(found: ProbeResult) -> str:
    return "fail (advice)" if found.is_advice and found.verdict == "fail" else found.verdict


def _number(score: float | None) -> str:
    return NONE if score is None else f"{score:z.2f}"
