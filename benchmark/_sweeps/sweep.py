"""What a benchmark is to run."""

import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from osud_env._believed import Believed, believed_problem
from osud_env._checks import brief, integer, known_keys
from osud_env._files import user_path
from osud_env._problem import Problem, check_problem, field_text, fields_in
from osud_env._types import Json
from osud_env._views import why_no_ranks
from osud_env.benchmark._sweeps.suite import SETTINGS, suite_names, suite_tasks, suite_version
from osud_env.benchmark._sweeps.sweep_file import AXES, MAX_TASKS, read_sweep, relative_to
from osud_env.wrappers import View

MAX_CELLS = 100_000

AgentSpec = str | Callable[..., Any]


@dataclass(frozen=True)
class Sweep:
    """A plan for a benchmark: every agent on every task, with every seed.

    Args:
        tasks: Problems by name.
        agents: Each is "baselines", a baseline, a recipe such as "ppo", a run's folder, a
            pretrained agent, "module:function", or that function itself. A mapping gives them
            names of your own.
        seeds: A count, for seeds 0 and up, or the seeds themselves.
        recipe: Overrides for every recipe among the agents.
        episodes: For a policy with memory, which is scored by regret.
        suite: The suite's name and version, if the tasks come from one.
        view: The only view that agents other than the baselines may see through.
        budget: Makes it a test of learning: each agent gets this many steps of the plain
            environment, and not the problem.
        believed: Fields that replace each task's, or a whole `Problem`. Every agent is built or
            trained for the result, and is told its quantiles. It is scored on the task itself.
        samples: How many each task has, as one number or by the task's name, where one that is
            left out has 0. It makes `view` "rank", and adds the rank policies to "baselines". A
            function of yours is passed it, if it has an argument named `samples`.

    Raises:
        ValueError: If an argument is invalid.
    """

    tasks: Mapping[str, Problem]
    agents: Sequence[AgentSpec] | Mapping[str, AgentSpec] = ("baselines", "ppo")
    seeds: int | Sequence[int] = 5
    recipe: Mapping[str, Any] = field(default_factory=dict)
    episodes: int = 100_000
    suite: str | None = None
    view: str | None = None
    budget: int | None = None
    believed: Believed = None
    samples: int | Mapping[str, int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.tasks, Mapping) or not 0 < len(self.tasks) <= MAX_TASKS:
            raise ValueError(f"A sweep needs from 1 to {MAX_TASKS:,} tasks, by name.")
        for problem in self.tasks.values():
            check_problem(problem)
        self._check_agents()
        if not isinstance(self.recipe, Mapping):
            raise ValueError(f"recipe must be a table of settings, not {brief(self.recipe)}.")
        integer("episodes", self.episodes, 2)
        if self.samples is not None:
            if self.view not in (None, "rank") or self.budget:
                raise ValueError(
                    "samples needs the rank view. Leave out any other, and any budget."
                )
            vars(self)["view"] = "rank"
        if self.view is not None:
            View(self.view)
        if self.budget is not None:
            vars(self)["budget"] = integer("budget", self.budget)
        if self.view and self.budget:
            raise ValueError(
                "Give a view or a budget, not both: learners get the plain environment."
            )
        if not self.seed_list or len(set(self.seed_list)) < len(self.seed_list):
            raise ValueError(f"seeds must differ and not be empty, not {brief(self.seeds)}.")
        if (cells := len(self.tasks) * len(self.agents) * len(self.seed_list)) > MAX_CELLS:
            raise ValueError(f"The sweep has {cells:,} cells; the limit is {MAX_CELLS:,}.")
        if isinstance(self.believed, Mapping):
            vars(self)["believed"] = fields_in(Path(), self.believed)  # so a file is read once
        _ = self.believed_problems, self.samples_by_task  # now, since they may refuse

    def _check_agents(self) -> None:
        is_list = isinstance(self.agents, list | tuple | Mapping) and len(self.agents) > 0
        if not is_list or not all(
            isinstance(name, str) and (isinstance(spec, str) or callable(spec))
            for name, spec in self._pairs()
        ):
            raise ValueError(
                f"agents must be a list of names or functions, not {brief(self.agents)}."
            )
        for name, spec in self._pairs():
            if self.named_agents[name] != spec:
                raise ValueError(
                    f"Two different agents are named {name!r}. Give agents={{name: function}}."
                )

    def _pairs(self) -> list[tuple[str, AgentSpec]]:
        if isinstance(self.agents, Mapping):
            return list(self.agents.items())
        return [(name_of(spec), spec) for spec in self.agents]

    @property
    def named_agents(self) -> dict[str, AgentSpec]:
        """`agents`, each under its name."""
        return dict(self._pairs())

    @property
    def seed_list(self) -> list[int]:
        """`seeds`, one by one."""
        if isinstance(self.seeds, list | tuple | range):
            return [integer("seed", seed, 0) for seed in self.seeds]
        return list(range(integer("seeds", self.seeds, 1, MAX_CELLS)))

    @cached_property
    def believed_problems(self) -> dict[str, Problem]:
        """For each task, the problem that the agents are made for."""
        found = {}
        for name, task in self.tasks.items():
            try:
                found[name] = believed_problem(task, self.believed) or task
            except ValueError as error:
                raise ValueError(f"What is believed on the task {brief(name)}: {error}") from None
        return found

    @cached_property
    def samples_by_task(self) -> dict[str, int | None]:
        """Each task's samples. They are None unless the sweep is played by ranks."""
        if self.view != "rank":
            return dict.fromkeys(self.tasks)
        if self.recipe.get("samples") is not None:
            raise ValueError(
                "Give samples to the sweep or its tasks, and not to the recipes alone."
            )
        given = {} if self.samples is None else self.samples
        by_task = given if isinstance(given, Mapping) else dict.fromkeys(self.tasks, given)
        known_keys("task in samples", by_task, self.tasks)
        found: dict[str, int | None] = {}
        for name, task in self.tasks.items():
            found[name] = samples = View("rank", samples=by_task.get(name, 0)).samples
            if reason := why_no_ranks(task.model, samples):
                raise ValueError(
                    f"The task {brief(name)} cannot be played by ranks, since {reason}."
                )
        return found

    def setting(self, task: str, axis: str) -> Any:
        """A task's value of one of `AXES`."""
        return self.samples_by_task[task] if axis == "samples" else getattr(self.tasks[task], axis)

    def settings_in_use(self, task: str) -> Json:
        """Those that say something."""
        samples = self.samples_by_task[task]
        return self.tasks[task].fields_in_use | ({} if samples is None else {"samples": samples})

    @property
    def belief_text(self) -> str:
        """The believed fields, as in "p=0.2"; empty if the agents believe each task itself."""
        if self.believed_problems == dict(self.tasks):
            return ""
        first = next(iter(self.believed_problems.values()))
        names = self.believed if isinstance(self.believed, Mapping) else first.fields_in_use
        return ", ".join(f"{name}={field_text(getattr(first, name))}" for name in names)

    @cached_property
    def field_texts(self) -> dict[str, dict[object, str]]:
        """Short text for each field's values. Those that print alike are numbered in order."""
        found = {}
        for name in AXES:
            texts = {it: field_text(it) for it in (self.setting(task, name) for task in self.tasks)}
            uses = Counter(texts.values())
            found[name] = {
                value: text if uses[text] == 1 else f"#{place} {text}"
                for place, (value, text) in enumerate(texts.items(), 1)
            }
        return found

    @property
    def own_tasks(self) -> list[str]:
        """The tasks that are not its suite's."""
        published = suite_tasks(self.suite) if self.suite and self.suite in suite_names() else {}
        return [name for name in self.tasks if self.tasks[name] != published.get(name)]

    @property
    def recipe_changes(self) -> list[str]:
        """Each override of the recipes, as in "steps = 1024"."""
        return [f"{key} = {value}" for key, value in self.recipe.items()]

    @property
    def changes(self) -> list[str]:
        """How this differs from its suite as published, other than in agents and seeds."""
        if self.suite is None or self.suite not in suite_names():
            return []
        published = suite_tasks(self.suite)
        left_out = [name for name in published if self.tasks.get(name) != published[name]]
        added = self.own_tasks
        changes = self.recipe_changes
        own = SETTINGS[suite_version(self.suite)]
        terms = {"view": self.view, "budget": self.budget}
        changes += [f"{key} = {value}" for key, value in terms.items() if value != own.get(key)]
        changes += [f"believing {self.belief_text}"] if self.belief_text else []
        changes += [f"without {', '.join(left_out)}"] if left_out else []
        return changes + ([f"with {', '.join(added)} added"] if added else [])

    @classmethod
    def from_suite(cls, name: str = "full") -> "Sweep":
        """Build the sweep of a published suite.

        Args:
            name: "full", "quick", "learning" or "memory". "full-v1" names a version.

        Returns:
            The suite with its own agents: five seeds for "full", and three for the others.

        Raises:
            ValueError: If no suite has this name.
        """
        version = suite_version(name)
        return cls(suite_tasks(name), suite=version, **SETTINGS[version])

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Sweep":
        """Read a sweep from a file.

        Args:
            path: TOML or JSON, with `suite`, `grid` or `tasks`, and any of the other arguments.
                The grid and each task may have `samples` beside the problem's fields.

        Returns:
            The sweep.

        Raises:
            ValueError: If the file cannot be read, has no tasks, or has an invalid one.
        """
        sweep, folder = cls(**read_sweep(path)), user_path(path).parent
        agents = {name: relative_to(folder, str(spec)) for name, spec in sweep._pairs()}
        return sweep if agents == sweep.named_agents else dataclasses.replace(sweep, agents=agents)


def name_of(spec: AgentSpec) -> str:
    return spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)
