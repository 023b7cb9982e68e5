"""A hidden scale and a hidden risk."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from cases import PARTS, UNKNOWN, assert_covers, assert_mean, episode_totals
from scipy import integrate, stats

from osud_env import Problem
from osud_env.baselines import clairvoyant_value, make_policy, policy_names
from osud_env.scoring import compare, diagnose, score
from osud_env.wrappers import View, vector


def value_of(name, problem, **options):
    return score(make_policy(name, problem), problem, **options)


@pytest.mark.parametrize("case", PARTS["unknown"], ids=lambda case: str(case["problem"]))
def test_the_reference_values(case):
    problem = Problem(**case["problem"])
    for name, expected in case["values"].items():
        found = (
            clairvoyant_value(problem) if name == "clairvoyant" else value_of(name, problem).value
        )
        assert found == pytest.approx(expected, rel=1e-7)
    if "forgetful" in case["values"]:
        low, high = value_of("forgetful", problem, method="regret", seed=0).interval
        assert low < case["values"]["forgetful"] < high


@pytest.mark.parametrize("name", ["dp", "forgetful"])
@pytest.mark.parametrize("p_prior", [None, 3])
def test_parameters_that_are_really_hidden(name, p_prior):
    """This world draws a scale and a risk once for each episode, and shares no code with ours."""
    n, p, zeta, mean, weight, size = 10, 0.3, 0.5, 4.0, 5.0, 400_000
    problem = Problem(n, p, zeta, f"expon:scale={mean}", scale_prior=weight, p_prior=p_prior)
    policy, draws = make_policy(name, problem), np.random.default_rng(0)
    scale = 1 / draws.gamma(weight + 1, 1 / (weight * mean), size)
    risk = draws.beta(p_prior * p, p_prior * (1 - p), size) if p_prior else p
    totals, counts, sums, alive = (
        np.zeros(size),
        np.zeros(size),
        np.zeros(size),
        np.ones(size, bool),
    )
    for step in range(n):
        values, belief = draws.exponential(scale), (weight * mean + sums) / (weight + step)
        columns = [values, np.ones(size), np.full(size, 1 - step / n), *[counts] * bool(p_prior)]
        accept = alive & (policy(np.column_stack([*columns, belief])) > 0)
        disrupted = accept & (draws.random(size) < risk)
        totals += accept * values * np.where(disrupted, zeta, 1)
        counts, sums, alive = counts + accept, sums + values, alive & ~disrupted
    assert_mean(totals, score(policy, problem).value)


@pytest.mark.parametrize("variant", UNKNOWN)
def test_every_method_and_the_real_env_agree(variant):
    problem = UNKNOWN[variant]
    assert problem.variant == variant
    assert Problem.from_json(problem.to_json()) == problem
    for name in policy_names(problem):
        exact = value_of(name, problem)
        assert exact.method == "exact"
        assert exact.of_optimal <= 1
        assert_covers(value_of(name, problem, method="simulate", seed=0), exact.value)
        assert_covers(value_of(name, problem, method="regret", seed=0), exact.value)


@pytest.mark.parametrize("variant", UNKNOWN)
def test_the_wrappers_keep_their_promises(variant):
    problem, view = UNKNOWN[variant], View("threshold", hold=3)
    envs = gym.make_vec("OSUD-v0", 5000, problem=problem, view=view, expected_reward=True)
    exact = score(lambda seen: -0.2 * seen[:, 0], problem, view=view)
    assert exact.method == "exact"
    assert_mean(episode_totals(envs, lambda seen: -0.2 * seen[:, 0]), exact.value)

    envs = vector.RecordRegret(gym.make_vec("OSUD-v0", 40_000, problem=problem))
    envs = vector.RecordClairvoyant(envs) if clairvoyant_value(problem) else envs
    envs.reset(seed=0)
    is_first, found = np.ones(envs.num_envs, bool), {"of_optimal": [], "clairvoyant": []}
    while is_first.any():
        _, _, ended, _, info = envs.step(np.ones(envs.num_envs, int))
        for key in found.keys() & info.keys():
            found[key].extend(info[key][ended & is_first])
        is_first &= ~ended
    assert_mean(found["of_optimal"], value_of("accept-all", problem).of_optimal)
    if clairvoyant_value(problem):
        assert_mean(found["clairvoyant"], clairvoyant_value(problem))


def test_regret_stays_honest_where_returns_have_no_variance():
    problem = Problem(10, 0.3, scale_prior=0.5)
    exact = value_of("forgetful", problem).value
    intervals = [
        value_of("forgetful", problem, method="regret", episodes=200, seed=seed).interval
        for seed in range(100)
    ]
    assert np.mean([low <= exact <= high for low, high in intervals]) >= 0.9


@pytest.mark.parametrize("priors", [["p_prior"], ["scale_prior"], ["p_prior", "scale_prior"]])
def test_a_very_large_weight_gives_the_known_problem(priors):
    known = Problem(20, 0.2, 0.5, "expon:scale=3")
    found = compare(dataclasses.replace(known, **dict.fromkeys(priors, 1e12)))
    optimum = value_of("dp", known).value
    assert found.clairvoyant == pytest.approx(clairvoyant_value(known), rel=1e-7)
    assert found.informed == pytest.approx(optimum, rel=1e-7)
    for name in found.scores.keys() & {"dp", "forgetful"}:
        assert found.scores[name].value == pytest.approx(optimum, rel=1e-7)


def test_what_not_knowing_costs(osud):
    problem = Problem(10, 0.3, 0.5, p_prior=4)
    expected = integrate.fixed_quad(
        lambda levels: [
            value_of("dp", Problem(10, p, 0.5)).value * 4 * level**3
            for level, p in zip(levels, stats.beta(1.2, 2.8).ppf(levels**4), strict=True)
        ],
        0,
        1,
        n=60,
    )[0]
    found = compare(problem)
    assert found.informed == pytest.approx(expected, rel=1e-5)
    assert found.scores["dp"].value < found.informed
    assert "not knowing costs" in osud("solve", "--scale-prior", 2, "--p-prior", 3, "--n", 9).out
    assert compare(Problem(5)).informed is None


def test_a_policy_that_may_read_the_scale_is_scored_by_regret():
    problem = UNKNOWN["unknown-scale"]
    assert score(lambda seen: seen[:, 0] > 7, problem).method == "regret"
    with pytest.raises(ValueError, match="may depend on the unknown scale"):
        score(lambda seen: seen[:, 0] > 7, problem, method="exact")
    with pytest.raises(ValueError, match="RecordRegret"):
        diagnose(make_policy("dp", problem), problem)


def test_the_memory_id_shows_only_the_value_and_the_time():
    blind, full = gym.make("OSUD-Memory-v0"), gym.make("OSUD-Unknown-v0")
    unit = full.unwrapped.problem.model.value_scale
    steps = [(blind.reset(seed=0), full.reset(seed=0))]
    steps += [(blind.step(0), full.step(0)) for _ in range(50)]
    for shown, base in steps:
        value, _, remaining, _ = base[0]
        assert shown[0] == pytest.approx([np.log1p(value / unit), 2 * remaining - 1], abs=1e-6)
        assert shown[-1] == {"disrupted": False}
    values = [base[0][0] for _, base in steps]
    assert steps[10][1][0][-1] == pytest.approx((2 + sum(values[:10])) / 12, rel=1e-5)
    assert gym.make_vec("OSUD-Memory-v0", 3).reset()[0].shape == (3, 2)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"scale_prior": 0}, "how many observations"),
        ({"scale_prior": -1}, "how many observations"),
        ({"p_prior": 0}, "how many observations"),
        ({"p_prior": -2.5}, "how many observations"),
        ({"scale_prior": 2, "dist": "gamma:a=2"}, "needs dist to be expon"),
        ({"scale_prior": 2, "dist": "expon:loc=1"}, "with loc 0"),
        ({"scale_prior": 2, "dists": ["expon"]}, "one exponential"),
        ({"scale_prior": 2, "penalty": 1}, "scale_prior and penalty"),
        ({"scale_prior": 2, "penalty_rate": 1}, "scale_prior and penalty_rate"),
        ({"scale_prior": 2, "downtime": 0}, "lost in a repair"),
        ({"scale_prior": 2, "objective": "max"}, "The largest value"),
        ({"p_prior": 2, "downtime": 3}, "evidence too"),
        ({"p_prior": 2, "p_by_accepts": [0.1]}, "Each sets the risk"),
        ({"p_prior": 2, "p_by_step": [0.1]}, "Each sets the risk"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**fields)


def test_episodes_go_to_the_one_policy_that_is_estimated(osud):
    found = osud("evaluate", "OSUD-Memory-v0", "--episodes", 200, "--seed", 1, "--json").json
    assert [found["policies"][name]["method"] for name in ("learned", "dp")] == ["regret", "exact"]
    assert found["policies"]["learned"]["disruptions"] <= 1
