"""What a sweep gives back: its standings, with how they came about."""

from dataclasses import dataclass

from osud_env._tables import PrintsAsTables, Table
from osud_env._types import Json
from osud_env.baselines import clairvoyant_value, informed_value
from osud_env.benchmark._sweeps.cells import FORMAT
from osud_env.benchmark._sweeps.standings import Board as Board  # see `_compat.py`
from osud_env.benchmark._sweeps.standings import Cell as Cell  # see `_compat.py`
from osud_env.benchmark._sweeps.standings import Standing, Standings
from osud_env.benchmark._sweeps.statistics import Estimate
from osud_env.benchmark._sweeps.tables import sweep_tables


@dataclass(frozen=True, eq=False, repr=False)
class Results(Standings, PrintsAsTables):
    """What a sweep found. It prints as the leaderboards of `osud benchmark`.

    Attributes:
        sweep: What was run.
        agents: Each agent's kind, such as "baseline" or "recipe", by name.
        cells: One outcome for each task, agent and seed.
        incidents: A message for each worker that died.
        command: The command line that started it, or None.
        versions: Those of the packages that ran it.
        ran: How many cells were computed.
        reused: How many were in the folder already.
    """

    command: str | None
    versions: dict[str, str]
    ran: int
    reused: int

    @property
    def ok(self) -> bool:
        """Whether every cell succeeded and no worker died."""
        return not self.failures and not self.incidents

    def to_dict(self) -> Json:
        """Convert every figure to JSON data.

        Returns:
            What `results.json` holds.
        """

        def plain(estimate: Estimate | None) -> Json | None:
            return estimate and estimate._asdict()

        def standing(entry: Standing) -> Json:
            return {"iqm": plain(entry.iqm), "mean": plain(entry.mean), "missing": entry.missing}

        return {
            "format": FORMAT,
            "ok": self.ok,
            "suite": self.sweep.suite,
            "view": self.sweep.view,
            "budget": self.sweep.budget,
            "believed": self.sweep.belief_text or None,
            "changes": self.sweep.changes,
            "command": self.command,
            "versions": self.versions,
            "seeds": self.sweep.seed_list,
            "agents": self.agents,
            "incidents": self.incidents,
            "leaderboards": [
                {
                    "name": board.name,
                    "tasks": board.tasks,
                    "agents": {entry.agent: standing(entry) for entry in board.standings},
                }
                for board in self.boards
            ],
            "improvement": [
                {"agent": first, "over": second, "tasks": tasks, "probability": plain(chance)}
                for first, second, tasks, chance in self.improvements
            ],
            "tasks": {name: self._facts(name) for name in self.sweep.tasks},
            "cells": [
                cell.to_dict()
                | {"bound": self.bound(cell.task, cell.agent), "told": cell.outcome.get("told")}
                for cell in self.cells
            ],
        }

    def _facts(self, task: str) -> Json:
        problem, believed = self.sweep.tasks[task], self.sweep.believed_problems[task]
        facts: Json = {"problem": problem.to_dict(), "bounds": self.bounds[task]}
        facts["samples"] = self.sweep.samples_by_task[task]
        facts["believed"] = None if believed == problem else believed.to_dict()
        for name, compute in {"clairvoyant": clairvoyant_value, "informed": informed_value}.items():
            try:
                facts[name] = compute(problem)
            except ValueError:  # its cells carry the message
                facts[name] = None
        return facts

    def _shown(self) -> list[Table | str]:
        return [*sweep_tables(self)]
