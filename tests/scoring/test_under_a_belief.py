"""Scores under a believed problem, and the warning for a policy that is told the true one."""

import dataclasses
import functools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from cases import (
    TIES,
    UNKNOWN,
    VARIANTS,
    WRONG_BELIEFS,
    assert_covers,
    assert_mean,
    atoms,
    episode_totals,
    long_but,
    misjudged,
    uneven,
    variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.baselines import Policy, as_policy, make_policy, minimax_programme
from osud_env.benchmark import backtest
from osud_env.scoring import compare, diagnose, score, score_critic, true_values, worst_case_ratio
from osud_env.wrappers import View

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RUN = load_pretrained("OSUD-v0")
HALF = Problem(dist="expon:scale=0.5")
TOLD = "no test of transfer"


def top_fifth(seen):
    return seen[:, 1] <= 0.2


@settings(max_examples=40)
@given(true=atoms, believed=atoms, share=st.floats(0.01, 0.99), name=st.sampled_from(VARIANTS[:6]))
def test_a_top_share_is_the_matching_threshold_on_values(true, believed, share, name):
    """Few atoms from one small set give shared ties, gaps, and values beyond either end."""
    share = float(np.float32(share + 1e-4 * np.pi))  # never just at the end of a tie
    values, weights = np.array(sorted(zip(*believed.values(), strict=True), reverse=True)).T
    at_least = np.cumsum(weights) / weights.sum()
    last = at_least.searchsorted(share)
    chance = 1 - (at_least[last] - share) * weights.sum() / weights[last]

    def by_value(seen):
        return np.where(seen[:, 0] == values[last], chance, seen[:, 0] > values[last])

    problem = variant(name, true)
    found = score(lambda seen: seen[:, 1] <= share, problem, believed={"dist": believed})
    assert found.value == pytest.approx(score(by_value, problem).value, rel=2e-6, abs=1e-6)


@pytest.mark.parametrize("true", ["expon:scale=0.3", "pareto:b=1.5", "uniform:scale=9", TIES])
@pytest.mark.parametrize(
    "believed", [stats.uniform(1, 2), stats.lognorm(1)], ids=["narrow", "wide"]
)
def test_a_top_share_of_a_continuous_belief_is_its_threshold(true, believed):
    problem, lowest = Problem(dist=true), believed.isf(0.2)
    found = score(top_fifth, problem, believed={"dist": believed})
    assert found.value == pytest.approx(score(lambda seen: seen[:, 0] >= lowest, problem).value)


def test_values_far_above_the_believed_ones_are_in_every_top_share():
    problem = Problem(dist="uniform:loc=1000")
    found = score(lambda seen: seen[:, 1] <= 1e-20, problem, believed=Problem())
    assert found.value == pytest.approx(score(make_policy("accept-all", problem), problem).value)


def test_values_that_a_float32_cannot_tell_apart():
    problem = Problem(dist="uniform:loc=1e7")
    found = score(top_fifth, problem, believed={"dist": "uniform:loc=1e7,scale=0.5"})
    assert found.value == pytest.approx(score(lambda seen: seen[:, 1] <= 0.6, problem).value)


@pytest.mark.parametrize("kind", long_but(list(WRONG_BELIEFS), "shared ties", "both continuous"))
@pytest.mark.parametrize("name", VARIANTS)
def test_the_exact_score_agrees_with_play(name, kind):
    true, believed = misjudged(name, kind)
    envs = gym.make_vec("OSUD-v0", 20_000, problem=true, believed=believed)
    coins = np.random.default_rng(0)
    totals = episode_totals(envs, lambda seen: coins.random(len(seen)) < uneven(seen))
    found = score(uneven, true, believed=believed)
    assert found.method == "exact"
    assert_mean(totals, found.value)
    assert_covers(score(uneven, true, believed=believed, method="regret", seed=0), found.value)


@pytest.mark.parametrize("view", ["features", "quantile", "value", View("threshold", hold=3)])
@pytest.mark.parametrize("name", long_but(VARIANTS, "sum", "non-iid+wear+penalty+repair"))
def test_a_view_has_the_believed_constants(name, view):
    true, believed = misjudged(name, "shared ties")
    if believed.p:
        believed = dataclasses.replace(believed, p=0.6)

    def policy(seen):
        signal = seen[:, 0] - 0.3 * seen[:, 1]
        return np.tanh(signal) / 3 if isinstance(view, View) else signal > 0.4

    envs = gym.make_vec("OSUD-v0", 20_000, problem=true, believed=believed, view=view)
    exact = score(policy, true, view=view, believed=believed).value
    assert_mean(episode_totals(envs, policy), exact)
    assert score(policy, true, view=envs).value == exact
    for method, episodes in (("simulate", 20_000), ("regret", 2000)):
        options = {"method": method, "episodes": episodes, "seed": 0}
        assert_covers(score(policy, true, view=view, believed=believed, **options), exact)


@pytest.mark.parametrize("problem", [*map(variant, VARIANTS), UNKNOWN["unknown-scale"]], ids=str)
def test_to_believe_the_true_problem_changes_nothing(problem):
    policy = make_policy("random", problem) if problem.scale_prior else uneven
    assert score(policy, problem, believed=problem) == score(policy, problem)


def test_nor_does_it_change_a_table_or_a_diagnosis():
    problem = variant("wear", TIES)
    tables = [compare(problem, {"mine": uneven}, believed=it) for it in (None, problem)]
    assert tables[0] == tables[1]
    gaps = [diagnose(uneven, problem, believed=it).step_costs for it in (None, problem)]
    np.testing.assert_array_equal(*gaps)


def test_a_belief_of_another_variant_with_the_same_columns():
    true = Problem(p=0.3, dists=["expon", TIES] * 4, penalty=1.0, downtime=2)
    believed = Problem(8, 0.2, dist="gamma:a=2")
    table = compare(true, believed=believed)
    envs = gym.make_vec("OSUD-v0", 20_000, problem=true, believed=believed)
    for name in ("dp", "adaptive"):
        policy = make_policy(name, believed, seed=0)
        totals = episode_totals(envs, lambda seen, policy=policy: policy.predict(seen)[0])
        assert_mean(totals, table.scores[name].value)


def test_the_pretrained_agent_transfers_no_better_than_its_dp():
    assert score(RUN.agent, HALF, believed=RUN.problem).of_optimal == pytest.approx(0.79, abs=0.005)
    assert score(RUN.agent, HALF, believed=HALF).of_optimal == pytest.approx(0.984, abs=0.005)
    found = diagnose(RUN.agent, HALF, believed=RUN.problem)
    table = compare(HALF, {"agent": RUN.agent}, believed=RUN.problem)
    optimum = make_policy("dp", HALF).state_values[0]
    assert found.gap == pytest.approx(optimum - table.scores["agent"].value)
    assert table.scores["dp"] == score(make_policy("dp", RUN.problem), HALF)


def test_a_table_under_a_belief_says_so_and_promises_nothing():
    table = compare(HALF, believed=RUN.problem)
    assert f"Believed: {RUN.problem}" in str(table)
    assert table.to_dict()["believed"] == RUN.problem.to_dict()
    assert table.bounds == {}
    assert table.worst_cases["adaptive"] is None


def test_a_wrong_risk_alone_leaves_a_certificate():
    true = Problem(p=0.2)
    table = compare(true, believed={"p": 0.1})
    assert table.scores["non-adaptive"].value == pytest.approx(score(top_fifth, true).value)
    assert table.worst_cases["non-adaptive"] == pytest.approx(
        worst_case_ratio(top_fifth, true).ratio
    )
    assert table.bounds == {}


class AtMostThree:
    def predict(self, observations, episode_start):
        if episode_start.all():
            self.taken = np.zeros(len(observations))
        self.taken[episode_start] = 0
        accept = top_fifth(observations) & (self.taken < 3)
        self.taken += accept
        return accept


@pytest.mark.parametrize("method", ["regret", None])
def test_a_policy_with_memory(method):
    counted = Problem(dist="expon:scale=0.5", p_by_accepts=[0.1, 0.1])
    exact = score(lambda seen: (seen[:, 0] >= np.log(5)) & (seen[:, 3] < 3), counted).value
    found = score(AtMostThree(), HALF, believed=Problem(), method=method, episodes=4000, seed=0)
    assert found.method == (method or "simulate")
    assert_covers(found, exact)


def test_a_policy_made_with_a_belief_plays_in_the_true_environment():
    policy = as_policy(make_policy("non-adaptive", Problem()), HALF, believed=Problem())
    seen = gym.make_vec("OSUD-v0", 500, problem=HALF).reset(seed=0)[0]
    np.testing.assert_array_equal(policy.predict(seen)[0], seen[:, 0] >= np.log(5))
    double = Problem(dist="expon:scale=2")
    assert score(policy, double) == score(policy.policy, double, believed=Problem())


class Family(gym.Wrapper):
    def reset(self, **options):
        self.unwrapped.problem = {"dist": f"expon:scale={self.np_random.integers(1, 5)}"}
        return super().reset(**options)


class Doubled(gym.ObservationWrapper):
    def observation(self, observation):
        return 2 * observation


@pytest.mark.parametrize("outside", [lambda env: env, Family, Doubled])
@pytest.mark.parametrize("view", ["raw", "features"])
def test_an_environments_belief_is_kept_unless_another_is_given(view, outside):
    believed = Problem(p=0.2, dist="gamma:a=2")
    env = outside(gym.make("OSUD-v0", problem=HALF, believed=believed, view=view))

    def policy(seen):
        return seen[:, 0] > seen[:, 1] / 2

    expected = score(policy, HALF, view=view, believed=believed)
    assert score(policy, HALF, view=env).value == pytest.approx(expected.value)
    assert score(policy, HALF, view=env, believed=HALF).value != pytest.approx(expected.value)
    assert "gamma:a=2" in compare(HALF, {"mine": policy}, view=env).told["mine"]


@pytest.mark.parametrize("mode", long_but(["sync", "async"], "sync"))
def test_the_copies_of_a_vector_environment_must_believe_alike(mode):
    spawned = functools.partial(gym.vector.AsyncVectorEnv, context="spawn")  # JAX may be running
    kind = gym.vector.SyncVectorEnv if mode == "sync" else spawned
    make = functools.partial(gym.make, "osud_env:OSUD-v0")
    wrong, right = (functools.partial(make, believed=it) for it in (HALF, None))
    envs, mixed = kind([wrong] * 2), kind([wrong, right, wrong, wrong, wrong])
    assert score(top_fifth, Problem(), view=envs) == score(top_fifth, Problem(), believed=HALF)
    with pytest.raises(ValueError, match="do not all see"):
        score(top_fifth, Problem(), view=mixed)
    envs.close()
    mixed.close()


def test_an_sb3_model_that_was_trained_under_a_belief():
    sb3 = pytest.importorskip("stable_baselines3")
    from osud_env.agents import OSUDVecEnv

    arguments = {"problem": HALF, "believed": Problem(), "view": "quantile"}
    model = sb3.PPO("MlpPolicy", OSUDVecEnv(num_envs=2, **arguments), seed=0)
    envs = gym.make_vec("OSUD-v0", 5000, **arguments)
    totals = episode_totals(envs, lambda seen: model.predict(seen, deterministic=True)[0], 2)
    assert_mean(totals, score(model, HALF).value)
    with pytest.raises(ValueError, match="believed problem"):
        score_critic(model, problem=HALF)


def test_what_has_no_meaning_under_a_belief_is_refused():
    policy = as_policy(top_fifth, HALF, believed=Problem())
    with pytest.raises(ValueError, match="believed problem"):
        true_values(policy, HALF)
    with pytest.raises(ValueError, match="is told believed quantiles"):
        worst_case_ratio(policy, HALF)
    with pytest.raises(ValueError, match="believed problem"):
        backtest(np.arange(400.0) % 7, agents={"mine": policy})
    for call in (score, diagnose, lambda _, problem, believed: compare(problem, believed=believed)):
        with pytest.raises(ValueError, match="horizon"):
            call(top_fifth, HALF, believed=Problem(n=5))


class Own(Policy):
    def _probabilities(self, observations):
        return top_fifth(observations)


TOLD_POLICIES = {
    "a stored agent": lambda: (RUN.agent, {}),
    "one that draws its actions": lambda: (RUN.agent, {"greedy": False}),
    "a baseline": lambda: (make_policy("adaptive", Problem()), {}),
    "a subclass": lambda: (Own(Problem()), {}),
    "a function, by its environment": lambda: (top_fifth, {"view": gym.make("OSUD-v0")}),
    "a threshold": lambda: (as_policy(lambda seen: 0 * seen[:, 0], Problem(), "threshold"), {}),
    "a memory": lambda: (as_policy(AtMostThree(), Problem()), {"episodes": 100, "seed": 0}),
}


@pytest.mark.parametrize("name", TOLD_POLICIES)
def test_a_policy_that_is_told_another_distribution_is_warned_of(name):
    policy, options = TOLD_POLICIES[name]()
    with pytest.warns(UserWarning, match=TOLD) as caught:
        told = score(policy, HALF, **options)
    assert [it.filename for it in caught] == [__file__]
    assert told == score(policy, HALF, believed=HALF, **options)
    assert told != score(policy, HALF, believed=Problem(), **options)


def test_a_table_and_a_diagnosis_warn_too_and_the_table_says_it():
    with pytest.warns(UserWarning, match=TOLD):
        diagnose(RUN.agent, HALF)
    with pytest.warns(UserWarning, match=f"'agent'.*{TOLD}") as caught:
        table = compare(HALF, {"agent": RUN.agent, "mine": top_fifth})
    assert len(caught) == 1
    assert list(table.told) == ["agent"]
    assert "agent is told the true quantiles" in str(table)
    assert table == compare(HALF, {"agent": RUN.agent, "mine": top_fifth}, believed=HALF)


def test_no_warning_where_nothing_is_given_away():
    adaptive, env = make_policy("adaptive", Problem()), gym.make("OSUD-v0")
    with warnings.catch_warnings(record=True, action="always") as caught:
        score(make_policy("dp", Problem()), HALF)
        score(make_policy("random", Problem()), HALF)
        score(lambda seen: seen[:, 0] > 1, HALF, view=env)
        score(top_fifth, HALF, view=Family(env))
        score(RUN.agent, Problem(p=0.3))
        score(RUN.agent, Problem(dists=["expon"] * 20))
        score(adaptive, worst_case_ratio(adaptive, Problem()).witness)
        score(make_policy("minimax", Problem(5)), minimax_programme(5, 0.1).witness)
    assert not caught


HALF_HEARD = {
    "a stored agent and a risk": lambda: (RUN.agent, Problem(), {"believed": {"p": 0.5}}),
    "a ready DP": lambda: (make_policy("dp", HALF), HALF, {"believed": Problem()}),
    "a part of its problem": lambda: (
        RUN.agent,
        dataclasses.replace(HALF, p=0.3),
        {"believed": {"p": 0.1}},
    ),
    "a view of the true problem": lambda: (
        lambda seen: seen[:, 0] > 0,
        HALF,
        {"believed": Problem(), "view": gym.make("OSUD-v0", problem=HALF, view="features")},
    ),
}


@pytest.mark.parametrize("name", HALF_HEARD)
def test_a_belief_that_does_not_reach_all_of_a_policy_is_warned_of(name):
    policy, problem, options = HALF_HEARD[name]()
    for function in (score, diagnose):
        with pytest.warns(UserWarning, match="another problem than the believed one") as caught:
            function(policy, problem, **options)
        assert [it.filename for it in caught] == [__file__]
    with pytest.warns(UserWarning, match="'mine' was made for another") as caught:
        table = compare(problem, {"mine": policy}, **options)
    assert len(caught) == 1
    assert f"mine is told {table.told['mine']}." in str(table)
    assert "dp is told" not in str(table)


def test_a_policy_of_quantiles_takes_any_believed_distribution_whole():
    adaptive = as_policy(make_policy("adaptive", HALF), HALF, believed=Problem())
    assert score(adaptive, HALF).value == pytest.approx(
        score(make_policy("adaptive", Problem()), HALF, believed=Problem()).value
    )


def test_a_table_of_a_policy_of_unknown_origin_says_what_it_is_told():
    assert "is told those of the true distribution" in str(compare(HALF, {"mine": top_fifth}))
