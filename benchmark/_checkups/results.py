"""What a check-up gives back."""

import dataclasses
from dataclasses import dataclass

from osud_env._tables import NONE, PrintsAsTables, Table
from osud_env._types import Json
from osud_env.benchmark._checkups.findings import findings_of
from osud_env.benchmark._checkups.probes import FAIL_BELOW, PASS_FROM, PROBES, STEPS, VERSION
from osud_env.benchmark._checkups.verdicts import ProbeResult


@dataclass(frozen=True, eq=False, repr=False)
class Checkup(PrintsAsTables):
    """What a check-up found. It prints as `osud check` does, and is true if it `passed`.

    Attributes:
        learner: The learner's name.
        probes: The result of each probe, by name.
        seed: The seed of the check-up.
        steps: The budget of each run.
        incidents: A message for each worker that died.
    """

    learner: str
    probes: dict[str, ProbeResult]
    seed: int
    steps: int
    incidents: list[str]

    @property
    def passed(self) -> bool:
        """Whether no probe failed. A weak one is no failure."""
        return all(found.verdict != "fail" for found in self.probes.values())

    @property
    def findings(self) -> list[str]:
        """What the verdicts suggest, and what to look at. Each starts with its probe's name."""
        return findings_of(self.probes)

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
        [name, PROBES[name].tests, it.verdict, _number(it.score), str(len(it.scores))]
        for name, it in found.probes.items()
    ]
    notes = [
        "A score is 0 for the policy that the fault leads to, and 1 for the best policy.",
        f"It is the median of the runs, and passes from {PASS_FROM}. A run is bad below",
        f"{FAIL_BELOW} (0.5 on resets and rare-losses), and a probe fails if bad runs lead by 3.",
    ]
    if found.steps != STEPS:
        notes.append(
            f"These limits are meant for {STEPS:,} steps. With fewer, a slow learner fails."
        )
    title = (
        f"Check-up of {found.learner}: {VERSION}, {found.steps:,} steps a run, seed {found.seed}"
    )
    return Table(title, ["probe", "tests", "verdict", "score", "runs"], rows, notes, text_columns=3)


def conclusions(found: Checkup) -> list[str]:
    """The findings, or a line that says that there are none."""
    return found.findings or ["Every probe passes, so none suggests a fault."]


def first_traceback(found: Checkup) -> list[str]:
    """Its lines, if a run stopped with an error."""
    traceback = next(filter(None, (it.traceback for it in found.probes.values())), None)
    return ["", *traceback.splitlines()] if traceback else []


def _number(score: float | None) -> str:
    return NONE if score is None else f"{score:z.2f}"
