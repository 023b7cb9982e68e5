"""The cells of a finished sweep, and the standings that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from osud_env._types import Floats, Json
from osud_env.baselines import bounds
from osud_env.benchmark._sweeps import statistics
from osud_env.benchmark._sweeps.statistics import Estimate
from osud_env.benchmark._sweeps.sweep import Sweep

FIGURES = ("value", "ratio", "of_optimal", "regret", "worst_case", "method", "interval", "seconds")
COUNTS = ("disruptions", "accepted")

Measure = Callable[[Json], float | None]


class Cell(NamedTuple):
    task: str
    agent: str
    seed: int | None  # None for an agent that takes no seed
    outcome: Json

    def to_dict(self) -> Json:
        status = "failed" if "error" in self.outcome else "ok"
        place = {"task": self.task, "agent": self.agent, "seed": self.seed, "status": status}
        figures = {key: self.outcome.get(key) for key in (*FIGURES, "error", *COUNTS)}
        return place | figures | {"curve_mean": _curve_mean(self.outcome)}


def _curve_mean(outcome: Json) -> float | None:
    """The mean share of the DP along the learning curve. A fixed policy's curve is flat."""
    if (curve := outcome.get("curve", [])) is None:  # it learned on another problem
        return None
    shares = [at.get("of_optimal") for at in curve or [outcome]]
    return None if None in shares else float(np.mean(shares))


def _final_share(outcome: Json) -> float | None:
    return outcome.get("of_optimal")


class Standing(NamedTuple):
    agent: str
    scores: Floats | None  # (tasks, seeds) of value/DP; None if a cell is missing
    missing: int
    by_regret: bool
    iqm: Estimate | None
    mean: Estimate | None


class Board(NamedTuple):
    """A ranking of the agents that apply to every one of these tasks."""

    name: str
    tasks: list[str]
    standings: list[Standing]


@dataclass(frozen=True, eq=False, repr=False)
class Standings:
    """The cells, and the rankings of the agents."""

    sweep: Sweep
    agents: dict[str, str]  # each one's kind
    cells: list[Cell]
    incidents: list[str]  # workers that died

    @property
    def failures(self) -> list[Cell]:
        return [cell for cell in self.cells if "error" in cell.outcome]

    @cached_property
    def grouped(self) -> dict[tuple[str, str], list[Json]]:
        """The outcomes of each (task, agent) that applies, by seed."""
        groups: dict[tuple[str, str], list[Json]] = {}
        for cell in self.cells:
            groups.setdefault((cell.task, cell.agent), []).append(cell.outcome)
        return groups

    def runs(self, task: str, agent: str) -> list[Json]:
        """Those of the outcomes that did not fail."""
        return [at for at in self.grouped.get((task, agent), []) if "error" not in at]

    @cached_property
    def bounds(self) -> dict[str, dict[str, float]]:
        """Each task's proved bounds. None holds where the agents believe something else."""
        tasks, believed = self.sweep.tasks, self.sweep.believed_problems
        return {
            name: bounds(it, samples=self.sweep.samples_by_task[name])
            if believed[name] == it
            else {}
            for name, it in tasks.items()
        }

    def bound(self, task: str, agent: str) -> float | None:
        """The ratio that a baseline is proved to reach, whatever name the user gave it."""
        if self.agents[agent] != "baseline":
            return None
        name = self.sweep.named_agents.get(agent, "baselines")
        return self.bounds[task].get(agent if name == "baselines" else str(name))

    @cached_property
    def ranked_tasks(self) -> list[str]:
        """All but those where the DP is worth 0, so that no share of it exists."""
        worthless = {cell.task for cell in self.cells if cell.outcome.get("of_optimal", 0) is None}
        return [task for task in self.sweep.tasks if task not in worthless]

    def _tasks_of(self, *agents: str) -> list[str]:
        return [t for t in self.ranked_tasks if all((t, a) in self.grouped for a in agents)]

    def _scores(
        self, agent: str, tasks: list[str], measure: Measure = _final_share
    ) -> Floats | None:
        rows = [[measure(at) for at in self.grouped[task, agent]] for task in tasks]
        if any(None in row for row in rows):
            return None
        return np.broadcast_to(np.array(rows), (len(tasks), len(self.sweep.seed_list)))

    @cached_property
    def boards(self) -> list[Board]:
        """All tasks; and, since some baselines cover only those, the tasks without a variant."""
        tasks = self.ranked_tasks
        plain = [task for task in tasks if self.sweep.tasks[task].model.is_plain]
        groups = {"All tasks": tasks} | (
            {"Tasks without a variant": plain} if plain != tasks else {}
        )
        boards = [self._board(name, group) for name, group in groups.items() if group]
        if self.sweep.budget and tasks and not self.sweep.belief_text:
            boards.insert(1, self._board("All tasks, along the learning curve", tasks, _curve_mean))
        return boards

    def _board(self, name: str, tasks: list[str], measure: Measure = _final_share) -> Board:
        standings = []
        for agent in (agent for agent in self.agents if set(tasks) <= set(self._tasks_of(agent))):
            outcomes = [at for task in tasks for at in self.grouped[task, agent]]
            scores = self._scores(agent, tasks, measure)
            standings.append(
                Standing(
                    agent,
                    scores,
                    missing=sum("error" in at for at in outcomes),
                    by_regret=any(at.get("method") == "regret" for at in outcomes),
                    iqm=None if scores is None else statistics.interquartile_mean(scores),
                    mean=None if scores is None else statistics.mean(scores),
                )
            )
        standings.sort(key=lambda entry: -entry.iqm.value if entry.iqm else np.inf)
        return Board(name, tasks, standings)

    @cached_property
    def improvements(self) -> list[tuple[str, str, int, Estimate | None]]:
        """Each agent that is no baseline against each other agent, on the tasks that they share."""
        found = []
        for first in (agent for agent, kind in self.agents.items() if kind != "baseline"):
            for second in self.agents:
                if second != first and (tasks := self._tasks_of(first, second)):
                    ours, theirs = self._scores(first, tasks), self._scores(second, tasks)
                    chance = None
                    if ours is not None and theirs is not None:
                        chance = statistics.probability_of_improvement(ours, theirs)
                    found.append((first, second, len(tasks), chance))
        return found
