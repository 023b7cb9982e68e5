"""The probes: small problems on which one fault of a trainer leads to a known wrong policy.

A published probe never changes. A new version may add others.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from osud_env._checks import choice, one_or_more
from osud_env._observations import REMAINING, STATISTIC, VALUE
from osud_env._problem import Problem
from osud_env._types import Array, Json
from osud_env.baselines import solve
from osud_env.benchmark._checkups.standalone import Rules
from osud_env.scoring import score

VERSION = "probes-v2"
STEPS = 20_000
PASS_FROM, FAIL_BELOW = 0.7, 0.3  # scores, where the wrong policy has 0 and the DP has 1
CRITIC_PROBES = "plans", "ends"  # whose runs also judge the critic
_UNIFORM: Json = {"dist": "uniform:scale=2"}


def _accept_all(observations: Array) -> Array:
    return observations[:, VALUE] >= 0


def _first_from(threshold: float) -> Callable[[Array], Array]:
    """The policy that accepts the first value from this threshold up, and any later one."""
    return lambda obs: (obs[:, VALUE] >= threshold) | (obs[:, REMAINING] < 1)


@dataclass(frozen=True, kw_only=True)
class Row:
    """What gets a verdict: a probe, or the critic."""

    tests: str
    builds_on: str | None  # the row whose failure would explain a failure here
    fail_below: float = FAIL_BELOW
    is_advice: bool = False  # whether a correct trainer may fail it


@dataclass(frozen=True, kw_only=True)
class Probe(Row):
    fields: Json  # of its problem; values are uniform on [0, 2] unless they say otherwise
    wrong_policy: Callable[[Array], Array] = _accept_all  # what the fault leads to
    rules: Rules = Rules()  # noqa: RUF009

    @cached_property
    def problem(self) -> Problem:
        return Problem(**self.fields if "dists" in self.fields else _UNIFORM | self.fields)

    def rules_for(self, actions: str) -> Rules:
        if actions == "discrete" or self.rules.bounds:
            return self.rules
        return self.rules._replace(bounds=(-1.0, 1.0))

    def score_of(self, value: float) -> float:
        """Where a policy's value lies, from the wrong policy's at 0 to the DP's at 1."""
        return (value - self._wrong_value) / (solve(self.problem).value - self._wrong_value)

    @cached_property
    def _wrong_value(self) -> float:
        return score(self.wrong_policy, self.problem).value


_ONE_BET: Json = {"n": 1, "p": 0.4, "penalty": 1.5}
_TAKE_ONE: Json = {"p": 1, "zeta": 1}  # the first acceptance is paid, and ends the episode
# The first acceptance is safe and the second only costs, so no episode ends early.
_KEEP_ONE: Json = {"p_by_accepts": [0, 1], "penalty": 1, "downtime": 0}

# Each comes after the row that it builds on.
ROWS = {
    "learns": Probe(tests="one decision and its reward", fields=_ONE_BET, builds_on=None),
    "critic": Row(tests="the critic's values", builds_on="learns"),
    "plans": Probe(
        tests="waiting for a later reward",
        fields={"n": 3} | _KEEP_ONE,
        builds_on="critic",
        wrong_policy=lambda obs: obs[:, STATISTIC] == 0,
    ),
    "ends": Probe(
        tests="an action that ends the episode", fields={"n": 3} | _TAKE_ONE, builds_on="plans"
    ),
    "time-limits": Probe(
        tests="episodes that are cut off",
        fields={"n": 2} | _TAKE_ONE,
        builds_on="ends",
        wrong_policy=_first_from(0.15),  # waiting seems to pay 1 with a chance of only 0.15
        rules=Rules(truncation=0.85),
    ),
    "resets": Probe(
        tests="the state after a cut",
        fields={"dists": ["uniform:scale=2", "uniform:scale=0.2"]} | _TAKE_ONE,
        builds_on="ends",
        # Waiting seems to start afresh: t = 0.15·0.1 + 0.85·E[max(X, t)].
        wrong_policy=_first_from(1.142),
        fail_below=0.5,  # a policy that explores expects less of a fresh start
        rules=Rules(truncation=0.85),
    ),
    "rare-losses": Probe(
        tests="a rare, large loss",
        fields={"n": 1, "p": 0.05, "penalty": 19},
        builds_on="learns",
        fail_below=0.5,  # a Huber loss on normalised rewards still scores 0.4
    ),
    "large-rewards": Probe(
        tests="rewards times 1000",
        fields={"n": 3} | _TAKE_ONE,
        builds_on="ends",
        is_advice=True,
        rules=Rules(reward_factor=1000.0),
    ),
    "small-rewards": Probe(
        tests="rewards over 1000",
        fields={"n": 3} | _TAKE_ONE,
        builds_on="ends",
        is_advice=True,
        rules=Rules(reward_factor=0.001),
    ),
    "long-horizon": Probe(
        tests="a cost that comes much later",
        fields={"n": 20, "p": 0.25, "zeta": 1, "dist": "expon"},
        builds_on="ends",
    ),
    "paid-cuts": Probe(
        tests="a cut after a step that pays",
        fields={"n": 2} | _KEEP_ONE,
        builds_on="time-limits",
        is_advice=True,
        # Both actions seem to lead to the same state, unless the episode goes on.
        wrong_policy=lambda obs: _first_from(0.3)(obs) & (obs[:, STATISTIC] == 0),
        rules=Rules(truncation=0.7),
    ),
    "action-bounds": Probe(
        tests="actions from 2 to 6",
        fields=_ONE_BET,
        builds_on="learns",
        is_advice=True,
        wrong_policy=lambda obs: ~_accept_all(obs),
        rules=Rules(bounds=(2.0, 6.0)),
    ),
    "remembers": Probe(
        tests="a value seen one step earlier",
        fields=_ONE_BET,  # every policy without memory is worth 0, as accepting all is
        builds_on="learns",
        rules=Rules(is_cued=True),
    ),
}
PROBES = {name: row for name, row in ROWS.items() if isinstance(row, Probe)}


def prerequisites(name: str) -> list[str]:
    """The rows that this one builds on, directly or not, the most basic first."""
    earlier = ROWS[name].builds_on
    return [*prerequisites(earlier), earlier] if earlier else []


def probes_to_run(asked: str | Iterable[str] | None, actions: str) -> list[str]:
    """Those that were asked for and all that they build on, in the order of the table."""
    is_box = choice("kind of actions", actions, ["discrete", "box"]) == "box"
    if asked is None:
        usual = [name for name, probe in PROBES.items() if not probe.rules.is_cued]
        return [name for name in usual if is_box or not PROBES[name].rules.bounds]
    names = [choice("probe", name, PROBES) for name in one_or_more("probes", asked)]
    if "action-bounds" in names and not is_box:
        raise ValueError("The probe action-bounds is for continuous actions. Add --actions box.")
    wanted = {each for name in names for each in (name, *prerequisites(name))}
    return [name for name in PROBES if name in wanted]
