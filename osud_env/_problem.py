"""`Problem`: one validated instance, shared by environments, baselines, scoring and runs."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from osud_env import _model
from osud_env._checks import brief, choice, integer, known_keys, number
from osud_env._data import READING_OPTIONS, read_settings
from osud_env._digits import money
from osud_env._distributions import Distribution, as_distribution
from osud_env._files import user_path
from osud_env._switches import SWITCHES, check_combination, check_scale, prior_weight
from osud_env._types import Json

MAX_N = 1_000_000  # the float32 share of the horizon still tells steps apart
MAX_DISTINCT = 2000

# Fields that take one another's place.
_RIVALS = (("p", "p_by_accepts", "p_by_step"), ("dist", "dists"))


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """An instance of Online Selection with Uncertain Disruption.

    The fields are also `gym.make`'s keyword arguments. Those after `dist` switch on a variant.
    Variants combine, except for the largest value, and with some limits for the two priors.

    Args:
        n: How many values arrive. Default 50, or the length of `dists` or `p_by_step`.
        p: The probability that an acceptance is disrupted. Default 0.1.
        zeta: The share of a disrupted value that is kept.
        dist: Text such as "lognorm:s=1.5", a SciPy distribution, or samples. Default "expon".
        objective: "sum", or "max" for the largest value kept.
        dists: One distribution per step, in place of `dist`.
        p_by_accepts: The risk of the k-th acceptance, in place of `p`. The last entry repeats.
        p_by_step: The risk at each step, in place of `p`.
        penalty: A fixed cost of a disruption.
        penalty_rate: A cost of a disruption, per unit of the disrupted value.
        downtime: Play goes on after a disruption, and this many arrivals are lost first.
        p_prior: Each episode has a hidden risk with mean `p`. This is how many observations that
            prior is worth.
        scale_prior: The same for a hidden mean of the values. `dist` must be exponential.

    Raises:
        ValueError: If a field is invalid, or two variants do not combine.

    Examples:
        >>> problem = Problem(n=30, dist="gamma:a=2")
        >>> Problem.from_json(problem.to_json()) == problem
        True
    """

    n: int
    p: float | None
    zeta: float
    dist: Distribution | None
    objective: str
    dists: tuple[Distribution, ...] | None
    p_by_accepts: tuple[float, ...] | None
    p_by_step: tuple[float, ...] | None
    penalty: float
    penalty_rate: float
    downtime: int | None
    p_prior: float | None
    scale_prior: float | None

    def __init__(
        self,
        n: int | None = None,
        p: float | None = None,
        zeta: float = 0.0,
        dist: Any = None,
        *,
        objective: str = "sum",
        dists: Sequence[Any] | None = None,
        p_by_accepts: Sequence[float] | None = None,
        p_by_step: Sequence[float] | None = None,
        penalty: float = 0.0,
        penalty_rate: float = 0.0,
        downtime: int | None = None,
        p_prior: float | None = None,
        scale_prior: float | None = None,
    ) -> None:
        fields: Json = {
            "zeta": number("zeta", zeta, 0, 1),
            "objective": choice("objective", objective, ["sum", "max"]),
            "dists": _sequence("dists", dists),
            "p_by_accepts": _risks("p_by_accepts", p_by_accepts),
            "p_by_step": _risks("p_by_step", p_by_step),
            "penalty": number("penalty", penalty),
            "penalty_rate": number("penalty_rate", penalty_rate),
            "downtime": None if downtime is None else integer("downtime", downtime, 0),
            "p_prior": prior_weight("p_prior", p_prior),
            "scale_prior": prior_weight("scale_prior", scale_prior),
        }
        check_combination(fields)
        fields["n"] = _horizon(n, fields)
        fields["p"] = fields["dist"] = None
        if not _replaced("p", p, ("p_by_accepts", "p_by_step"), fields):
            fields["p"] = number("p", 0.1 if p is None else p, 0, 1)
        if _replaced("dist", dist, ("dists",), fields):
            fields["dists"] = _distributions(fields["dists"], Path())
        else:
            fields["dist"] = as_distribution("expon" if dist is None else dist)
        check_scale(fields)
        vars(self).update(fields)

    @property
    def variant(self) -> str:
        """The variants in force, joined by "+", as in "wear+repair"; "sum" if there is none.

        Their names are "max", "non-iid", "unknown-scale", "wear", "risk-by-step", "unknown-risk",
        "penalty" and "repair".
        """
        return self.model.variant

    @cached_property
    def model(self) -> _model.Model:
        """The rules, where fields become parts. `View.observe` takes it. Its insides may change."""
        dists = [dist for dist in self.dists or [self.dist] if dist is not None]
        arrivals = (_model.ArrivalsByStep if self.dists else _model.Arrivals)(dists, self.n)
        if self.scale_prior:
            arrivals = _model.UnknownScale(dists, self.n, self.scale_prior)
        risks = _model.Risk([self.p or 0.0])
        if self.p_by_accepts:
            risks = _model.Wear(self.p_by_accepts)
        if self.p_by_step:
            risks = _model.RiskByStep(self.p_by_step)
        if self.p_prior:
            risks = _model.UnknownRisk(risks.first, self.p_prior, self.n)
        payoff = _model.Payoff(self.zeta)
        if self.objective == "max":
            payoff = _model.Largest(self.zeta)
        if self.penalty or self.penalty_rate:
            payoff = _model.PenalisedSum(self.zeta - self.penalty_rate, self.penalty, risks)
        recovery = _model.Recovery(self.n)
        if self.downtime is not None:
            recovery = _model.Repair(min(self.downtime, self.n))
        return _model.Model(self.n, arrivals, risks, payoff, recovery)

    @property
    def fields_in_use(self) -> Json:
        """All but the fields that are switched off."""
        return {
            name: value for name in FIELDS if (value := getattr(self, name)) != SWITCHES.get(name)
        }

    def to_dict(self) -> Json:
        """Convert the problem to JSON data. A file's values are included, so it stands alone.

        Returns:
            The fields that are in use, by name.
        """

        def plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [plain(item) for item in value]
            return value.to_spec() if isinstance(value, Distribution) else value

        return {name: plain(value) for name, value in self.fields_in_use.items()}

    def to_json(self) -> str:
        """Convert the problem to JSON text.

        Returns:
            The data of `to_dict`, as text.
        """
        return json.dumps(self.to_dict())

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Problem":
        """Build a problem from JSON data.

        Args:
            fields: The fields by name, as `to_dict` gives them.

        Returns:
            The problem.

        Raises:
            ValueError: If a field is invalid. For an unknown key, it names the nearest valid one.
        """
        return problem_in(Path(), fields)

    @classmethod
    def from_json(cls, text: str) -> "Problem":
        """Build a problem from JSON text.

        Args:
            text: As `to_json` gives it.

        Returns:
            The problem.

        Raises:
            ValueError: If the text is not JSON, or a field is invalid.
        """
        return cls.from_dict(json.loads(text))

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> "Problem":
        """Read a problem from a file of its fields.

        Args:
            path: A JSON or TOML file. Data files that it names are relative to its folder.

        Returns:
            The problem.

        Raises:
            ValueError: If the file cannot be read, or a field is invalid.
        """
        file = user_path(path)
        return problem_in(file.parent, read_settings(file))

    def __str__(self) -> str:
        return ", ".join(f"{name}={field_text(it)}" for name, it in self.fields_in_use.items())

    def __repr__(self) -> str:
        return f"Problem({self})"

    def __getstate__(self) -> Json:
        return {name: getattr(self, name) for name in FIELDS}

    def __setstate__(self, state: Json) -> None:
        """An older pickle lacks the later variants, which are then off. See `_compat.py`."""
        vars(self).update({name: state.get(name, SWITCHES.get(name)) for name in FIELDS})


FIELDS = tuple(field.name for field in dataclasses.fields(Problem))


def field_text(value: Any) -> str:
    """A field's value, as short text."""
    if isinstance(value, tuple):
        rest = [f"... {len(value)} in all"] if len(value) > 6 else []
        return f"[{', '.join([*map(field_text, value[: 3 if rest else 6]), *rest])}]"
    if isinstance(value, float) and value >= 1:  # a penalty is money
        return money(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def problem_in(folder: Path, fields: Mapping[str, Any]) -> Problem:
    """A problem from its fields, with data files looked up in `folder`."""
    return Problem(**fields_in(folder, fields))


def fields_in(folder: Path, fields: Mapping[str, Any]) -> Json:
    """Some of a problem's fields, with their distributions built from the files in `folder`."""
    if not isinstance(fields, Mapping):
        raise ValueError(f"A problem must be a table of fields, not {brief(fields)}.")
    if fields.keys() & {"data", "column"}:
        raise ValueError('data and column are flags. As a field, write dist = "file:PATH#COLUMN".')
    for key in sorted(fields.keys() & set(READING_OPTIONS)):
        raise ValueError(
            f'{key} goes with its file: write dist = {{ file = "PATH", {key} = ... }}.'
        )
    known_keys("problem field", fields, FIELDS)
    fields = dict(fields)
    if fields.get("dist") is not None:
        fields["dist"] = as_distribution(fields["dist"], folder)
    if dists := _sequence("dists", fields.get("dists")):
        fields["dists"] = _distributions(dists, folder)
    return fields


def overlaid(base: Mapping[str, Any], fields: Mapping[str, Any]) -> Json:
    """`fields` over `base`. A field also clears those whose place it takes, as `dists` does."""
    given = {name for name, value in fields.items() if value is not None}
    cleared = {name for rivals in _RIVALS if given.intersection(rivals) for name in rivals}
    return {name: value for name, value in base.items() if name not in cleared} | dict(fields)


def with_fields(problem: Problem, fields: Mapping[str, Any]) -> Problem:
    """`problem`, with these fields in place of its own."""
    return Problem.from_dict(overlaid(problem.__getstate__(), fields))


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(
            f"Expected a Problem, not {brief(problem)}. An environment's is env.unwrapped.problem."
        )
    return problem


def _horizon(n: Any, fields: Json) -> int:
    name = next((name for name in ("dists", "p_by_step") if fields[name]), None)
    horizon = integer("n", (len(fields[name]) if name else 50) if n is None else n, 1, MAX_N)
    if name and len(fields[name]) != horizon:
        raise ValueError(
            f"{name} has {len(fields[name])} entries, but n is {horizon}. Give one per step."
        )
    return horizon


def _replaced(name: str, given: Any, rivals: tuple[str, ...], fields: Json) -> bool:
    rival = next((rival for rival in rivals if fields[rival]), None)
    if rival and given is not None:
        raise ValueError(
            f"{rival} takes the place of {name}. Give only one of them, or {name}=None to clear "
            "a preset's."
        )
    return rival is not None


def _sequence(name: str, given: Any) -> tuple[Any, ...] | None:
    if given is None:
        return None
    is_list = isinstance(given, Sequence) or (isinstance(given, np.ndarray) and given.ndim > 0)
    if not is_list or isinstance(given, str) or not 0 < len(given) <= MAX_N:
        raise ValueError(f"{name} must be a list of 1 to {MAX_N:,} entries, not {brief(given)}.")
    return tuple(given)


def _risks(name: str, given: Any) -> tuple[float, ...] | None:
    risks = _sequence(name, given)
    return risks and tuple(number(f"{name}[{i}]", risk, 0, 1) for i, risk in enumerate(risks))


def _distributions(given: Sequence[Any], folder: Path) -> tuple[Distribution, ...]:
    keys = [d if isinstance(d, str | Distribution) else _identity(d) for d in given]
    distinct = dict(zip(keys, given, strict=True))
    if len(distinct) > MAX_DISTINCT:
        raise ValueError(
            f"dists has {len(distinct):,} different distributions; the limit is {MAX_DISTINCT:,}."
        )
    built = {key: as_distribution(dist, folder) for key, dist in distinct.items()}
    return tuple(built[key] for key in keys)


def _identity(dist: Any) -> Any:
    """A key that is equal for repeats of a JSON table, or of one object."""
    try:
        return json.dumps(dist, default=id) if isinstance(dist, dict) else id(dist)
    except TypeError:  # keys that JSON does not have
        return id(dist)
