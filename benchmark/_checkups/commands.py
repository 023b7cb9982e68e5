"""The cell of a command's check-up: one run of a program on one probe, judged by its decisions."""

import dataclasses
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from osud_env._checks import brief
from osud_env._files import is_file, stamp_of
from osud_env._types import Floats, Json
from osud_env._version import __version__
from osud_env.benchmark._checkups.decisions import FittedPolicy, table_of
from osud_env.benchmark._checkups.probes import PROBES, VERSION
from osud_env.benchmark._checkups.programs import Ending, Stage
from osud_env.benchmark._checkups.standalone import ENV_ID
from osud_env.benchmark._checkups.thresholds import thresholds_of
from osud_env.benchmark._checkups.verdicts import STILL_RANDOM, STOPPED
from osud_env.benchmark._sweeps import Work, digest
from osud_env.scoring import score

_OVERRUN = 2  # times its steps, after which a program is stopped
_FEWEST_DECISIONS = 100
_FIRM = 0.8  # the share of decisions that follow their thresholds; it is 0.85 at ε = 0.3
_LINES_SHOWN = 20
_UNKNOWN_ID = re.compile("OSUDProbe.*(doesn't exist|not found)|No registered env")
_HOW_TO_START = (
    "No shell is involved, so give each word by itself, and start a script with its interpreter."
)
_HOW_TO_MAKE = (
    "It must pass {env} to Gymnasium's make(). The id is registered through PYTHONPATH, so that "
    "variable must reach its Python, which rules out -I, -E and containers."
)


def command_of(given: Any, *, runs_here: bool) -> tuple[str, ...]:
    """The words of a user's command, if it can be checked."""
    is_a_list = isinstance(given, Sequence) and not isinstance(given, str | bytes)
    if not (is_a_list and given and all(isinstance(it, str | os.PathLike) for it in given)):
        raise ValueError(
            f"A command is a list of texts, not {brief(given)}. No shell is involved, so write it "
            'as ["python", "ppo.py", "--env-id", "{env}"].'
        )
    words = tuple(map(os.fsdecode, given))
    if not any("{env}" in word for word in words):
        raise ValueError(
            "The command has no {env}, so it would not play the probes. Put that where it takes "
            "an environment's id, as in: python ppo.py --env-id {env}"
        )
    if runs_here and not shutil.which(words[0]):
        raise ValueError(f"Cannot run {brief(words[0])}: there is no such program. {_HOW_TO_START}")
    return words


@dataclass(frozen=True)
class CommandJob(Work):
    only_waits = True

    command: tuple[str, ...]
    cwd: str  # not a Path, which only its own kind of system can unpickle
    logs: str | None  # the folder for its output, if that is kept
    timeout: float
    steps: int
    actions: str
    probe: str
    seed: int

    def key(self) -> str:
        """The cell also lists the files that the program read, and lapses when one changes."""
        terms = dataclasses.asdict(self) | {"logs": None, "timeout": None}
        return digest([VERSION, __version__, terms, dict(os.environ)])

    @contextmanager
    def playing(self) -> Iterator[tuple[Stage, Path]]:
        probe, is_seeded = PROBES[self.probe], any("{seed}" in word for word in self.command)
        table = table_of(probe.problem) | {"rules": probe.rules_for(self.actions)._asdict()}
        table["seed_offset"] = 0 if is_seeded else self.seed  # or its runs would all be one
        with tempfile.TemporaryDirectory(prefix="osud-", ignore_cleanup_errors=True) as folder:
            log = Path(self.logs or folder, f"{self.probe}-{self.seed}.log")
            log.parent.mkdir(exist_ok=True)
            yield Stage(Path(folder), table, notes_files=self.logs is not None), log

    def figures(self, made: tuple[Stage, Path]) -> Json:
        (stage, log), most_steps = made, _OVERRUN * self.steps
        try:
            ending, status = stage.run(self._filled(), self.cwd, log, most_steps, self.timeout)
        except OSError as error:
            return {"error": f"The program could not be started: {error}. {_HOW_TO_START}"}
        decisions, found = stage.decisions()[:most_steps], {"probe": self.probe, "seed": self.seed}
        output = _last_lines(log)
        if trouble := self._trouble(ending, status, stage, len(decisions), output):
            where = f"all of which is in {log}" if self.logs else "all of which --out would keep"
            shown = "\n".join([f"The end of its output, {where}:", *output]) if output else None
            return found | {"error": trouble, "traceback": shown, "has_hung": ending == "hung"}
        found |= self._judged(decisions, ending)
        return found | ({"files": self._files(stage, log)} if self.logs else {})

    def _filled(self) -> list[str]:
        """Other braces stay, since they may be code or JSON."""
        fields = {"{env}": ENV_ID, "{seed}": str(self.seed), "{steps}": str(self.steps)}
        words = list(self.command)
        for field, text in fields.items():
            words = [word.replace(field, text) for word in words]
        return words

    def _trouble(
        self, ending: Ending, status: int | None, stage: Stage, steps: int, output: list[str]
    ) -> str:
        """Why the run cannot be judged; empty if it can."""
        when = f"after {steps:,} steps" if stage.was_made else "before it made the environment"
        if ending == "hung":
            return (
                f"The program hung {when}: it took no step for {self.timeout:g} seconds. If it is "
                "only slow, raise --timeout."
            )
        if ending == "crashed":
            assert status
            how = f"exit status {status}" if status > 0 else f"signal {-status}"
            words = f"The program crashed {when}, with {how}."
            if not stage.was_made and any(map(_UNKNOWN_ID.search, output[-3:])):
                words += f" {_HOW_TO_MAKE}"
            if stage.was_made and not steps and self.actions == "discrete":
                words += " If it needs continuous actions, add --actions box."
            return f"{words} Its last line was: {output[-1].strip()}" if output else words
        if not stage.was_made:
            return f"The program ended, but never made the environment. {_HOW_TO_MAKE}"
        if steps < max(1, min(_FEWEST_DECISIONS, self.steps // 4)):
            return (
                f"The program ended after {steps:,} steps, which are too few to judge. Pass "
                "{steps} to it as the length of its training."
            )
        return ""

    def _judged(self, decisions: Floats, ending: Ending) -> Json:
        probe = PROBES[self.probe]
        policy = FittedPolicy(probe.problem, decisions[len(decisions) * 4 // 5 :])
        value, notes = score(policy, probe.problem).value, []
        if policy.is_random:
            notes.append(STILL_RANDOM)
        elif policy.agreement < _FIRM:
            notes.append(
                "over a fifth of the decisions went against the thresholds that are scored"
            )
        if ending == "stopped":
            notes.append(STOPPED)
        if len(decisions) < self.steps / 5:  # cues and automatic resets can take up two thirds
            notes.append("the program ended before a fifth of its steps")
        found = {"value": value, "score": probe.score_of(value), "decisions": len(decisions)}
        thresholds = None if policy.is_random else thresholds_of(policy, probe.problem)
        return found | {"thresholds": thresholds, "notes": notes}

    def _files(self, stage: Stage, log: Path) -> dict[str, str | None]:
        """Those on which its cell rests. What a shell reads is unknown, so its cell never holds."""
        program = shutil.which(self.command[0]) or self.command[0]
        if not Path(program).name.startswith("python"):
            return {program: "unknown"}
        words = [program, *self.command]  # compiled code may read those that they name
        paths = (Path(self.cwd, it) for word in words for it in (word, word.partition("=")[2]))
        named = [str(path) for path in paths if is_file(path)]
        return stage.files_read(named) | {str(log): stamp_of(str(log))}


def _last_lines(log: Path) -> list[str]:
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 8000))
        lines = file.read().decode(errors="replace").splitlines()
    return [line[:500] for line in lines if line.strip()][-_LINES_SHOWN:]
