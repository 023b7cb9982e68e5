"""The flags that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from osud_env import Problem, read_values
from osud_env._checks import brief, choice
from osud_env._data import READING_OPTIONS, read_settings
from osud_env._distributions import as_distribution, parse_number
from osud_env._envs import PRESET_VIEWS, PRESETS
from osud_env._problem import FIELDS, overlaid, problem_in, with_fields
from osud_env._types import Json

_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}

AsJson = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Workers = Annotated[int | None, Option(help="Local processes; 0 runs in this one.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
Method = Annotated[str | None, Option(help="exact (the default), regret or simulate.")]
Episodes = Annotated[
    int | None, Option(help="Episodes to play. Default 2000 by regret, else 100000.")
]
Seed = Annotated[int | None, Option(help="The random seed. Default 0.")]


@dataclass(frozen=True)
class ProblemFlags:
    """Each field is a flag of every command that takes a problem."""

    n: Annotated[int | None, Option("--n", help="How many values arrive. Default 50.")] = None
    p: Annotated[float | None, Option("--p", help="The risk of accepting. Default 0.1.")] = None
    zeta: Annotated[float | None, Option(help="The share kept if disrupted. Default 0.")] = None
    dist: Annotated[str | None, Option(help="As lognorm:s=1.5. Default expon.")] = None
    data: Annotated[Path | None, Option(help="Values: CSV, Excel, Parquet, JSON, etc.")] = None
    column: Annotated[str | None, Option(help="The column of --data: a name or a number.")] = None
    sheet: Annotated[str | None, Option(help="The sheet of --data.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark of --data: . or ,")] = None
    encoding: Annotated[str | None, Option(help="The encoding of --data, as gbk.")] = None
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Leave out totals, negatives and text in --data.")
    ] = False
    negatives: Annotated[
        str | None, Option(help="zero: a negative value is an arrival worth nothing.")
    ] = None
    where: Annotated[
        list[str] | None, Option(help="Keep the rows with COLUMN=VALUE (== minds case); repeat it.")
    ] = None
    order_by: Annotated[
        list[str] | None, Option(help="A column of dates or times; repeat it, largest unit first.")
    ] = None
    date_order: Annotated[
        str | None, Option(help="dmy, mdy or ymd, for dates such as 01/02/2024.")
    ] = None
    last: Annotated[int | None, Option(help="Use only the latest so many values.")] = None
    objective: Annotated[str | None, Option(help="sum (the default) or max.")] = None
    dists: Annotated[list[str] | None, Option(help="One step's distribution; repeat it.")] = None
    p_by_accepts: Annotated[str | None, Option(help="Each acceptance's risk: 0.1,0.3")] = None
    p_by_step: Annotated[str | None, Option(help="Each step's risk: 0,1,0,1")] = None
    penalty: Annotated[float | None, Option(help="A fixed cost of a disruption.")] = None
    penalty_rate: Annotated[float | None, Option(help="Its cost per unit of value.")] = None
    downtime: Annotated[
        int | None, Option(help="Go on after a disruption, losing this many arrivals.")
    ] = None
    p_prior: Annotated[
        float | None, Option(help="Hide the risk. The prior is worth this many observations.")
    ] = None
    scale_prior: Annotated[float | None, Option(help="The same for the values' mean.")] = None
    problem: Annotated[Path | None, Option(help="A JSON or TOML file; flags override it.")] = None
    env: Annotated[str | None, Option(help="Start from a preset id, as OSUD-Max-v0.")] = None
    hard: Annotated[str | None, Option(help="A hard instance, as adaptive.")] = None
    epsilon: Annotated[float | None, Option(help="For --hard non-iid.")] = None
    spacing: Annotated[int | None, Option(help="For --hard safe-slots.")] = None

    @property
    def given(self) -> Json:
        return {k: v for k, v in vars(self).items() if v is not None and v is not False}

    @property
    def view(self) -> str | None:
        """The view that the id of --env comes with, if any."""
        return PRESET_VIEWS.get((self.env or "").removeprefix("osud_env:"))

    @property
    def may_read_values(self) -> bool:
        """Whether values may come from a file, so that the user must see how it was read."""
        texts = [self.dist or "", *(self.dists or ())]
        return bool(self.data or self.problem) or any(text.startswith("file:") for text in texts)

    @property
    def reading(self) -> Json:
        """The keywords of `read_values`."""
        options = self._belonging_to("data", *READING_OPTIONS)
        return options | ({"where": _parse_filters(self.where)} if self.where else {})

    def without_data(self) -> "ProblemFlags":
        """The other flags, for a command that reads --data itself."""
        for name in self.given.keys() & {"dist", "hard"}:
            raise ValueError(f"Give only one of {_flag(name)} and --data.")
        of_data = ("data", *READING_OPTIONS)
        return ProblemFlags(**{k: v for k, v in self.given.items() if k not in of_data})

    def build(self, base: Problem | None = None) -> Problem:
        """The flags, laid over --problem, --env or `base`."""
        given = self.given
        for rivals in (("problem", "env", "hard"), ("dist", "data", "dists")):
            if len(both := [_flag(name) for name in rivals if name in given]) > 1:
                raise ValueError(f"Give only one of {' and '.join(both)}.")
        reading = self.reading
        shaping = self._belonging_to("hard", "epsilon", "spacing")
        fields = {name: given[name] for name in FIELDS if name in given}
        for name in fields.keys() & {"p_by_accepts", "p_by_step"}:
            fields[name] = [parse_number(risk, _flag(name)) for risk in fields[name].split(",")]
        if self.data:
            fields["dist"] = read_values(self.data, **reading)
        elif self.dist is not None:  # now, while a file in it is relative to the working folder
            fields["dist"] = as_distribution(self.dist)
        if self.hard is not None:
            from osud_env.baselines import hard_instance

            for name in fields.keys() - {"n", "p", "zeta"}:
                raise ValueError(f"--hard sets {name} itself. It takes --n, --p and --zeta.")
            return hard_instance(self.hard, **fields, **shaping)
        if self.problem:
            return problem_in(self.problem.parent, overlaid(read_settings(self.problem), fields))
        if base and self.env is None:
            return with_fields(base, fields)
        env_id = "OSUD-v0" if self.env is None else self.env.removeprefix("osud_env:")
        return Problem(**overlaid(PRESETS[choice("environment id", env_id, PRESETS)], fields))

    def _belonging_to(self, owner: str, *names: str) -> Json:
        chosen = {name: value for name, value in self.given.items() if name in names}
        if chosen and owner not in self.given:
            raise ValueError(f"{_flag(next(iter(chosen)))} has no effect without {_flag(owner)}.")
        return chosen


def takes_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Show the parser every `ProblemFlags` field in place of the command's `flags` parameter."""
    shared = inspect.signature(ProblemFlags).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]

    @functools.wraps(command)
    def parsed(**arguments: Any) -> None:
        command(flags=ProblemFlags(**{name: arguments.pop(name) for name in shared}), **arguments)

    vars(parsed)["__signature__"] = inspect.Signature(parameters)
    parsed.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return parsed


def scoring_options(method: str | None, episodes: int | None, seed: int | None) -> Json:
    if seed is None and method in ("regret", "simulate"):
        seed = 0
    return {"method": method, "episodes": episodes, "seed": seed}


def parse_settings(pairs: list[str] | None) -> Json:
    """Read `--set key=value`. A value is JSON where it can be, and else text."""
    settings = {}
    for pair in pairs or []:
        key, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"--set takes KEY=VALUE, as in n_steps=16, not {brief(pair)}.")
        try:
            settings[key.strip()] = json.loads(_PYTHON_WORDS.get(text, text))
        except ValueError:
            settings[key.strip()] = text
    return settings


def _parse_filters(pairs: list[str]) -> dict[str, list[str]]:
    """Read `--where column=value`. A column that is repeated may have any of its values."""
    filters: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, value = pair.partition("=")
        if not equals or column.endswith(("!", "<", ">")):
            raise ValueError(f"--where takes COLUMN=VALUE, as in currency=USD, not {brief(pair)}.")
        filters.setdefault(column, []).append(value)
    return filters


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
