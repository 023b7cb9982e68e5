"""`return_distribution`, against reference values, enumeration, closed forms and real episodes."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from brute_force import Enumeration
from cases import (
    COMBINATIONS,
    IDS,
    SPREAD,
    TIES,
    UNKNOWN,
    VARIANTS,
    discrete_fields,
    first_episodes,
    long_but,
    misjudged,
    uneven,
    variant,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from osud_env import Problem
from osud_env.baselines import as_policy, make_policy
from osud_env.scoring import return_distribution, score, true_values
from osud_env.wrappers import View

PERCENTILES = np.arange(1, 100) / 100


def accept_all(seen):
    return np.ones(len(seen))


def assert_in_band(law, totals):
    """Dvoretzky, Kiefer and Wolfowitz's band, which a right law leaves once in 10,000 tries."""
    values, counts = np.unique(totals.round(9), return_counts=True)
    band = math.sqrt(math.log(2 / 1e-4) / (2 * len(totals)))
    assert np.abs(law.cdf(values) - np.cumsum(counts) / len(totals)).max() <= band


@pytest.mark.parametrize("case", SPREAD["laws"])
def test_reference_laws(case):
    def policy(seen):
        return (seen[:, 0] >= case["cut"]) * case["chance"]

    law = return_distribution(policy, Problem(**case["problem"]), case["gamma"])
    assert (law.mean(), law.std()) == pytest.approx((case["mean"], case["std"]), abs=1e-6)
    assert case["nothing"] is None or law.cdf(0) == pytest.approx(case["nothing"], abs=1e-8)
    for name in ("ppf", "cvar"):
        found = getattr(law, name)([float(share) for share in case[name]])
        assert found == pytest.approx(list(case[name].values()), abs=1e-6)


@settings(max_examples=40)
@given(discrete_fields([*COMBINATIONS, "max"], most=3), st.sampled_from([1, 0.9, 0.5, 0]))
def test_the_law_is_that_of_an_enumeration(fields, gamma):
    def rule(step, statistic, value):
        return 0.25 * ((step + (value > 0.7) + 2 * (value > 3) + (statistic > 0.7)) % 5)

    def policy(seen):
        return rule(np.rint(problem.n * (1 - seen[:, 2])), seen[:, 3:].sum(axis=1), seen[:, 0])

    problem = Problem(**fields)
    law = return_distribution(policy, problem, gamma)
    totals, chances = np.array(sorted(Enumeration(fields).law(rule, gamma).items())).T
    mean, size = chances @ totals, chances @ np.abs(totals) + 1e-6
    assert law.mean() == pytest.approx(mean, abs=1e-6 * size)
    assert law.std() == pytest.approx(np.sqrt(chances @ (totals - mean) ** 2), rel=1e-5, abs=1e-3)
    middles = (np.cumsum(chances) - chances / 2)[chances > 1e-5]
    assert law.ppf(middles) == pytest.approx(totals[chances > 1e-5], rel=3e-3, abs=3e-3 * size)


@pytest.mark.parametrize("gamma", [1, 0.8])
@pytest.mark.parametrize("dist", long_but([TIES, "gamma:a=2", "pareto:b=1.2"], TIES))
@pytest.mark.parametrize("name", VARIANTS)
def test_the_law_and_its_decisions_are_those_of_real_episodes(name, dist, gamma):
    problem = variant(name, dist)
    policy = as_policy(uneven, problem)
    law, truth = return_distribution(policy, problem, gamma), true_values(policy, problem, gamma)
    seen, actions, returns, played = first_episodes(problem, uneven, gamma)
    tolerance = 2e-4 if name == "max" else 1e-6
    assert law.mean() == pytest.approx(truth.start, rel=tolerance)
    assert_in_band(law, returns[0])

    # What follows a rejection does not depend on the value, so all those episodes count.
    statistic = seen[2, :, 3:].sum(axis=1)
    alike = played[2] & (seen[2, :, 2] == 0.75) & (statistic == 0) & (actions[2] == 0)
    assert_in_band(law.given(seen[2, alike][0], 0), returns[2, alike])
    observation = seen[3, played[3]][seen[3, played[3]].sum(axis=1).argsort()[-100]]
    means = [law.given(observation, action).mean() for action in (0, 1)]
    assert means == pytest.approx(truth.q(observation), rel=10 * tolerance, abs=tolerance)


@pytest.mark.parametrize("env_id", long_but(IDS, "OSUD-v0", "OSUD-Unknown-v0"))
def test_every_preset_agrees_with_its_episodes_and_its_score(env_id):
    problem = gym.make(env_id).unwrapped.problem
    policy = make_policy("dp", problem)
    if problem.scale_prior:
        law = return_distribution(policy, problem, method="simulate", episodes=60_000, seed=5)
    else:
        law = return_distribution(policy, problem)
        assert law.mean() == pytest.approx(score(policy, problem).value, rel=1e-4)
        assert (np.diff(law.ppf(PERCENTILES)) >= 0).all()
    assert_in_band(law, first_episodes(problem, policy, 1.0)[2][0])


@pytest.mark.parametrize("n", long_but([30, 1000], 30))
def test_a_sum_of_exponentials_is_a_gamma(n):
    law, true = return_distribution(accept_all, Problem(n, 0.0)), stats.gamma(n)
    assert law.ppf(PERCENTILES) == pytest.approx(true.ppf(PERCENTILES), rel=1e-3)
    assert law.cdf(true.ppf(PERCENTILES)) == pytest.approx(PERCENTILES, abs=1e-3)
    assert law.cvar(0.1) == pytest.approx(n * stats.gamma(n + 1).cdf(true.ppf(0.1)) / 0.1, rel=1e-3)
    assert law.std() == pytest.approx(true.std(), rel=1e-6)


@pytest.mark.parametrize("n", long_but([6, 50], 6))
def test_percentiles_under_a_heavy_tail(n):
    """The oracle rounds each value to a fine lattice, and cuts the totals off above the 99th."""
    problem, pareto = Problem(n, dist="pareto:b=1.2"), stats.pareto(1.2)
    policy = make_policy("dp", problem)
    lattice = np.linspace(0, 60 * n, 2**17)
    later = 1.0 * (lattice == 0)
    for threshold in policy.thresholds[::-1]:
        edges = np.maximum(np.append(lattice, np.inf) - lattice[1] / 2, threshold)
        taken, share = np.append(np.diff(pareto.cdf(edges))[:-1], 0), pareto.sf(threshold)
        later = (1 - share) * later + 0.9 * signal.fftconvolve(later, taken)[: len(lattice)]
        later[0] += 0.1 * share
    law = return_distribution(policy, problem)
    true = lattice[np.cumsum(later).searchsorted(PERCENTILES - 1e-9)]
    assert law.ppf(PERCENTILES) == pytest.approx(true, rel=1e-3, abs=1e-3 * law.mean())
    assert law.std() == math.inf


@pytest.mark.parametrize("objective", ["sum", "max"])
@pytest.mark.parametrize(
    ("dist", "variance"),
    [
        ("pareto:b=2", math.inf),
        ("fisk:c=1.5", math.inf),
        ("pareto:b=1.9,loc=1e9", math.inf),
        ("pareto:b=2.0003", stats.pareto(2.0003).var()),
        ("pareto:b=2.01", stats.pareto(2.01).var()),  # most of it lies past the table's end
        ("discrete:0=0.999999999,1e9=1e-9", 1e9 - 1),
        pytest.param("zipf:a=3", math.inf, marks=pytest.mark.long),
        pytest.param("zipf:a=3.1", stats.zipf(3.1).var(), marks=pytest.mark.long),
    ],
)
def test_one_value_has_its_own_variance(dist, variance, objective):
    problem = Problem(1, 0.0, dist=dist, objective=objective)
    law = return_distribution(make_policy("accept-all", problem), problem)
    assert law.std() ** 2 == pytest.approx(variance, rel=1e-3)


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_the_variance_is_infinite_only_if_the_tail_is_paid(method):
    problem = Problem(2, 0.0, dist="pareto:b=1.5")
    options = {"method": method} | ({"seed": 0, "episodes": 9000} if method == "simulate" else {})
    law = return_distribution(accept_all, problem, **options)
    assert law.std() == law.given([2, 0.35, 1], 0).std() == math.inf
    assert law.given([2, 0.35, 0.5], 1).std() == 0
    assert 0 < return_distribution(lambda seen: seen[:, 0] < 9, problem, **options).std() < 9
    assert return_distribution(accept_all, Problem(2, 1.0, dist=problem.dist), **options).std() == 0


def test_a_simulation_that_cannot_tell_whether_the_tail_is_paid_gives_no_std():
    def late(seen):
        return (seen[:, 0] < 3) | (seen[:, 2] < 0.03)

    problem = Problem(dist="pareto:b=1.5")
    with pytest.raises(ValueError, match="may be huge or infinite"):
        return_distribution(late, problem, method="simulate", episodes=3000, seed=0).std()


def test_an_unknown_scale_can_have_an_infinite_variance():
    for weight in (1, 2):
        problem = Problem(3, scale_prior=weight)
        law = return_distribution(accept_all, problem, method="simulate", episodes=99, seed=0)
        assert (law.std() == math.inf) == (weight == 1)


def test_the_chance_of_nothing_is_a_quantile_of_its_own():
    problem = Problem(9)
    law = return_distribution(make_policy("dp", problem), problem)
    assert (law.cdf(-1e-9), law.ppf(0.1), law.cvar(0.1)) == (0, 0, 0)
    assert law.cdf(0) == pytest.approx(0.1, abs=1e-12)
    assert law.ppf(0.101) > 0
    assert law.cvar([[1.0]]).tolist() == [[law.mean()]]
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert pickle.loads(pickle.dumps(law)).given([1, 0.4, 1], 1).cdf(0) == pytest.approx(0.1)


@pytest.mark.parametrize("dist", ["gamma:a=0.3", "weibull_min:c=0.3"])
def test_a_tiny_gain_is_more_than_nothing(dist):
    assert return_distribution(accept_all, Problem(3, dist=dist)).cdf(0) == pytest.approx(0.1, 1e-3)


def test_an_atom_among_continuous_totals_counts_at_its_own_value():
    problem = Problem(p=0.0, dists=["discrete:3.3=1", "discrete:0=0.5,1=0.5", "expon"])
    law = return_distribution(
        lambda seen: np.where(seen[:, 2] > 0.5, 1, (seen[:, 0] < 2) / 2), problem
    )
    rejected = 1 - 0.5 * (1 - math.exp(-2))
    assert law.cdf([3.299, 3.3]) == pytest.approx([0, rejected / 2], abs=1e-3)
    assert law.cdf(4.3) - law.cdf(4.29999) == pytest.approx(rejected / 2, abs=2e-4)


def test_a_gain_and_a_loss_that_cancel_count_as_nothing():
    fields = {"n": 4, "p": 0.3, "zeta": 0, "penalty": 2000}
    fields["dist"] = {"values": [999.99, 1000, 1000.01], "weights": [1, 1, 1]}
    true = Enumeration(fields).law(lambda *_: 1)
    nothing = sum(chance for total, chance in true.items() if total < 1e-6)
    assert return_distribution(accept_all, Problem(**fields)).cdf(0) == pytest.approx(nothing)


def test_narrow_values_get_narrow_bins():
    law = return_distribution(accept_all, Problem(2, 0.0, dist="uniform:loc=1000,scale=1"))
    assert law.cdf([2000.5, 2001, 2001.9]) == pytest.approx([0.125, 0.5, 0.995], abs=1e-3)


def test_a_best_in_float32_is_not_beaten_by_its_own_value():
    problem = Problem(2, 0.0, dist=TIES, objective="max")
    law = return_distribution(accept_all, problem).given([3.3, 0.5, 1, 0], 1)
    assert (law.cdf(3.3), law.ppf(0.5)) == pytest.approx((0.75, 3.3), rel=1e-12)
    assert return_distribution(accept_all, problem).given([1, 0.9, 1, 3.3], 0).cdf(0) == 0.75


@pytest.mark.parametrize("gamma", [1, 0.7])
def test_views_and_beliefs_are_those_of_the_score(gamma):
    true, believed = misjudged("repair", "shared ties")
    for policy, options in (
        (lambda seen: 0 * seen[:, :1], {"view": View("threshold", hold=3)}),
        (lambda seen: seen[:, 1:3] * 3, {"greedy": False}),
        (uneven, {"believed": believed}),
    ):
        policy = as_policy(policy, true, **options)
        law = return_distribution(policy, true, gamma)
        played = return_distribution(
            policy, true, gamma, method="simulate", episodes=20_000, seed=0
        )
        totals = played.ppf(PERCENTILES)
        assert np.abs(law.cdf(totals) - played.cdf(totals)).max() <= 1.6 * played.band
        assert gamma < 1 or law.mean() == pytest.approx(score(policy, true).value)


def test_the_arguments_of_a_score_are_honoured():
    true, believed = misjudged("sum", "shared ties")

    def policy(seen):
        return seen[:, :2] * [-1, -3]

    for options in ({"view": "value"}, {"greedy": False}, {"believed": believed}):
        law = return_distribution(policy, true, **options)
        assert law.mean() == pytest.approx(score(policy, true, **options).value)
        assert law.mean() != pytest.approx(score(policy, true).value)


def test_a_simulated_law_starts_from_a_decision_too():
    problem, observation = variant("repair", TIES), [3.3, 0.5, 0.875]
    exact = return_distribution(uneven, problem, 0.8).given(observation, 1)
    law = return_distribution(uneven, problem, 0.8, method="simulate", episodes=40_000, seed=0)
    played = law.given(observation, 1)
    totals = played.ppf(PERCENTILES)
    assert np.abs(exact.cdf(totals) - played.cdf(totals)).max() <= 1.6 * played.band
    assert (played.method, played.episodes, played.accuracy) == ("simulate", 40_000, None)
    assert "simulated from 40,000 episodes" in repr(played)
    assert (exact.method, exact.band, exact.accuracy) == ("exact", None, 3e-3)
    assert law.given([0, 1, 0], 1).mean() == exact.given([0, 1, 0], 1).mean() == 0


class Patient:
    """It accepts only after two rejections in a row."""

    def predict(self, seen, state=None, episode_start=None):
        waited = np.zeros(len(seen)) if state is None else state * ~episode_start
        return waited >= 2, (waited + 1) * (waited < 2)


@pytest.mark.parametrize(
    ("build", "problem", "reason"),
    [
        (lambda _: Patient(), Problem(6), "has memory"),
        (
            lambda problem: make_policy("rank-dp", problem, samples=2),
            Problem(6),
            "ranks each value",
        ),
        (lambda problem: make_policy("dp", problem), UNKNOWN["unknown-scale"], "scale is unknown"),
    ],
)
def test_what_has_no_exact_law_is_simulated_on_request(build, problem, reason):
    policy, options = build(problem), {"method": "simulate", "episodes": 2000, "seed": 1}
    with pytest.raises(ValueError, match=f"{reason}.*method='simulate'"):
        return_distribution(policy, problem)
    law = return_distribution(policy, problem, **options)
    assert law.mean() == pytest.approx(score(policy, problem, **options).value)
    if not problem.scale_prior:
        with pytest.raises(ValueError, match=f"does not settle.*{reason}"):
            law.given([1, 0.5, 1], 1)


def test_what_cannot_be_resolved_is_refused():
    law = return_distribution(accept_all, Problem(2))
    played = return_distribution(accept_all, Problem(2), method="simulate", episodes=500, seed=0)
    heavy = return_distribution(accept_all, Problem(1, 0.0, dist="pareto:b=1.2", objective="max"))
    skewed = return_distribution(accept_all, Problem(2, 0.0, dist="gamma:a=0.05"))
    late = return_distribution(lambda seen: seen[:, 1] < 0.05, Problem(20, penalty=5), gamma=0.2)
    for ask, argument, message in [
        (late.cdf, 0, "too close to it"),
        (law.ppf, 1 - 1e-9, "cannot be resolved"),
        (law.ppf, [0.5, 0], "cannot be resolved"),
        (law.cvar, 0, "cannot be resolved"),
        (played.ppf, 0.99, "Play more episodes"),
        (heavy.ppf, 1 - 1e-5, "to a relative 0.003"),
        (skewed.cdf, 1e-30, "too close to it"),
        (law.ppf, 50, "share must be from 0 to 1"),
        (law.cvar, 25, "alpha must be from 0 to 1"),
        (law.cdf, np.nan, "must be a number"),
        (law.cdf, "3", "must be a number"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask(argument)
    with pytest.raises(ValueError, match="huge or infinite"):
        return_distribution(accept_all, Problem(1, dist="lognorm:s=7")).std()


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (Problem(3), {"gamma": 1.1}, "gamma must be"),
        (Problem(3), {"method": "regret"}, "Unknown method"),
        (Problem(3), {"seed": 0}, "seed has no effect"),
        (Problem(3), {"method": "simulate", "resolution": 64}, "resolution has no effect"),
        (Problem(50_001), {}, "limit is 50,000"),
        (Problem(400, p_prior=2), {}, "limit is 50,000"),
        (Problem(1001, objective="max"), {"gamma": 0.9}, "limit is 50,000"),
    ],
)
def test_refusals(problem, options, message):
    with pytest.raises(ValueError, match=message):
        return_distribution(make_policy("accept-all", problem), problem, **options)


def test_given_refuses_what_is_no_decision_and_a_policy_that_has_changed():
    cut = [1.0]
    law = return_distribution(lambda seen: seen[:, 0] > cut[0], Problem(4))
    for observation, action, message in [
        ([1, 0.4, 1], 2, "action must be"),
        ([1, 0.4, 0.6], 1, "has no law"),
        ([[1, 0.4, 1]] * 2, 1, "one observation"),
        ([1, 0.4], 1, "base observations"),
    ]:
        with pytest.raises(ValueError, match=message):
            law.given(observation, action)
    cut[0] = 2.0
    with pytest.raises(ValueError, match="has changed"):
        law.given([1, 0.4, 1], 1)
