"""The `make_env` that a learner gets. All its copies share one budget, in one process."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from osud_env._checks import boolean
from osud_env._envs import ONE_PROCESS, OSUDEnv, SealedEnv
from osud_env._problem import Problem


@dataclass(frozen=True)
class Environments:
    """What a learner plays in: the plain environment of a problem."""

    problem: Problem

    def sealed(self, generator: np.random.Generator, charge: Callable[[], None]) -> SealedEnv:
        return SealedEnv(OSUDEnv(self.problem), generator, charge)

    def gymnax(self, *, split_done: bool) -> Any:
        raise ValueError(
            "make_env.gymnax() is for check-ups only, since its steps cannot be counted against a "
            "budget. Call make_env() here."
        )


class Account(Protocol):
    generator: np.random.Generator
    has_uncounted_steps: bool

    def charge(self) -> None:
        """Count a step that is about to be played."""


# By process and marker. A `MakeEnv` holds no account itself, so no copy of it has its own.
_accounts: dict[tuple[int, str], Account] = {}


@contextmanager
def counting(envs: Environments, budget: int, to: Account) -> Iterator["MakeEnv"]:
    """The block ends in a refusal if another process played, whatever error that led to."""
    with tempfile.TemporaryDirectory() as folder:
        make_env = MakeEnv(envs, budget, marker := str(Path(folder, "elsewhere")))
        _accounts[os.getpid(), marker] = to
        try:
            yield make_env
        finally:
            del _accounts[os.getpid(), marker]
            make_env.require_one_process()


class MakeEnv:
    """Call it for an environment. `budget` is the number of steps that they have between them."""

    __name__ = "make_env"  # as a function has

    def __init__(self, envs: Environments, budget: int, marker: str) -> None:
        self._envs, self.budget = envs, budget
        self._marker, self._uncounted = marker, 0  # a file that only another process creates

    def __call__(self) -> SealedEnv:
        if (account := _accounts.get((os.getpid(), self._marker))) is None:
            self._report_elsewhere()
        generator = account.generator.spawn(1)[0] if account else np.random.default_rng()
        return self._envs.sealed(generator, self._charge)

    def gymnax(self, *, split_done: bool = False) -> Any:
        """In a check-up, the same environment with the interface of `OSUDGymnax`."""
        env = self._envs.gymnax(split_done=boolean("split_done", split_done))
        if account := _accounts.get((os.getpid(), self._marker)):
            account.has_uncounted_steps = True
        return env

    def require_one_process(self) -> None:
        """Refuse a learner that has used it in another process."""
        if Path(self._marker).exists():
            raise ValueError(ONE_PROCESS) from None

    def _charge(self) -> None:
        if account := _accounts.get((os.getpid(), self._marker)):
            account.charge()
        else:
            self._report_elsewhere()

    def _report_elsewhere(self) -> None:
        """A worker plays on for now, since its death could leave the learner waiting for ever."""
        self._uncounted += 1
        try:
            Path(self._marker).touch()
        except OSError:  # the run is over, or is on another machine
            raise ValueError(ONE_PROCESS) from None
        if self._uncounted > 2 * self.budget:
            raise ValueError(ONE_PROCESS)
