"""The expected disruptions and acceptances."""

import pytest
from cases import UNKNOWN, VARIANTS, variant

from osud_env import Problem
from osud_env.baselines import make_policy, policy_names
from osud_env.scoring import score
from osud_env.wrappers import View


def test_by_hand():
    problem = Problem(n=3, p=0.5)
    found = score(make_policy("accept-all", problem), problem)
    assert (found.accepted, found.disruptions) == pytest.approx((1.75, 0.875))
    assert score(make_policy("dp", Problem()), Problem()).disruptions == pytest.approx(
        0.84, abs=5e-3
    )


@pytest.mark.parametrize("problem", [*map(variant, VARIANTS), *UNKNOWN.values()], ids=str)
def test_each_method_agrees(problem):
    names = set(policy_names(problem)) & {"dp", "random", "forgetful"}
    cases = [(make_policy(name, problem), None) for name in sorted(names)]
    for policy, view in [*cases, (lambda seen: -0.2 * seen[:, 0], View("threshold", hold=3))]:
        exact = score(policy, problem, view=view)
        for method in ("simulate", "regret"):
            found = score(policy, problem, view=view, method=method, episodes=20_000, seed=0)
            # Four standard errors, for counts whose deviations are at most 2 and 0.9.
            assert found.accepted == pytest.approx(exact.accepted, abs=0.06)
            assert found.disruptions == pytest.approx(exact.disruptions, abs=0.025)
