"""A rank policy as a table of cutoffs, which a person can follow without any distribution."""

from dataclasses import dataclass

import numpy as np

from osud_env._digits import money
from osud_env._policies import Policy
from osud_env._problem import Problem, with_fields
from osud_env._types import Array, Floats
from osud_env._views import seen_by
from osud_env.baselines import RankPolicy
from osud_env.scoring._exact import exact_figures
from osud_env.scoring._scan import Scanner
from osud_env.scoring._words import AnyRule


@dataclass(frozen=True, eq=False)
class RankRule(AnyRule):
    """Accept a value that is among the `cutoffs` largest seen. Their shape is (steps, counts)."""

    problem: Problem
    samples: int
    cutoffs: Floats

    @classmethod
    def of(cls, policy: Policy, problem: Problem, samples: int, shares: Floats) -> "RankRule":
        """The cutoffs that accept these shares of the ranks, if that is what the policy does."""
        cutoffs = (shares * seen_by(np.arange(problem.n), samples)[:, None]).round(9)
        nearest = RankPolicy(
            problem, cutoffs if problem.model.statistic else cutoffs[:, 0], samples
        )
        even = with_fields(problem, {"dist": "uniform"})  # any two ranks differ in value there
        own, its = (exact_figures(Scanner(each, even))[0] for each in (policy, nearest))
        if abs(own - its) > 1e-6 * abs(own):
            raise ValueError(
                "This policy is not 'accept the k largest': somewhere it rejects a better rank "
                "than one that it accepts. Its report shows where it departs from the DP."
            )
        return cls(problem, samples, cutoffs)

    def columns(self) -> dict[str, Array]:
        """A row for each state that can be reached, with only the columns that say something."""
        step, count = np.nonzero(np.tri(*self.cutoffs.shape))
        chance, cutoff = np.modf(self.cutoffs[step, count])
        found: dict[str, Array] = {"step": step + 1}
        if self.problem.model.statistic:
            found["accepted"] = count
        found |= {"seen": seen_by(step, self.samples), "cutoff": cutoff.astype(int)}
        return found | ({"chance_of_next": chance.round(9)} if chance.any() else {})

    def in_words(self, step: int) -> str:
        seen, (cutoff, chance) = seen_by(step, self.samples), divmod(self.cutoffs[step, 0], 1)
        largest = f"among the {cutoff:.0f} largest" if cutoff > 1 else "the largest"
        what = f"a value that is {largest} of the {seen:,} that you have seen"
        if not chance:
            return "nothing" if cutoff == 0 else "any value" if cutoff == seen else what
        which = "and the next one" if cutoff else "but only"
        return f"{what}, {which} with a chance of {money(chance, 3)}"
