"""The clairvoyant under repair."""

import numpy as np
import pytest
from cases import ANSWERS, TIES, assert_mean, discrete_fields
from hypothesis import given
from scipy import stats

from osud_env import Problem
from osud_env.baselines import DPPolicy, clairvoyant_value, value_form
from osud_env.baselines._counting import WeightSums
from osud_env.scoring import compare

REPAIRED = ["repair", "penalty+repair", "non-iid+repair", "non-iid+penalty+repair"]


@pytest.mark.parametrize("case", ANSWERS["clairvoyant"])
def test_reference_values(case):
    assert clairvoyant_value(Problem(**case["problem"])) == pytest.approx(case["value"], rel=1e-9)


@given(discrete_fields(REPAIRED, most=30))
def test_the_dp_never_beats_it(fields):
    problem = Problem(**fields)
    assert DPPolicy(problem).state_values[0] <= clairvoyant_value(problem) * (1 + 1e-9) + 1e-12


def test_no_downtime_keeps_everything_and_a_long_one_is_final():
    assert clairvoyant_value(Problem(20, 0.3, 0.5, downtime=0)) == pytest.approx(20 * 0.85)
    final = clairvoyant_value(Problem(20, 0.3, 0.5))
    assert clairvoyant_value(Problem(20, 0.3, 0.5, downtime=19)) == final
    assert clairvoyant_value(Problem(20, 0.3, 0.5, downtime=18)) > final


@pytest.mark.parametrize("dist", ["pareto:b=1.2", TIES])
@pytest.mark.parametrize(("n", "p", "downtime"), [(50, 0.2, 10), (5000, 1, 3), (100_000, 0.2, 10)])
def test_the_integrals_over_quantiles_and_over_values_agree(n, p, downtime, dist):
    problem = Problem(n, p, 0.5, dist, downtime=downtime, penalty=4)
    assert value_form(problem.model) == pytest.approx(clairvoyant_value(problem), rel=1e-9)


def test_it_agrees_with_playing_the_largest_first():
    generator, (n, p, downtime), episodes = np.random.default_rng(0), (400, 0.1, 25), 4000
    drawn = generator.exponential(1, (episodes, 200)), generator.uniform(0, 6, (episodes, 200))
    disrupted = generator.random((episodes, n)) < p
    used = np.arange(n) + downtime * (disrupted.cumsum(axis=1) - disrupted)
    totals = (np.sort(np.hstack(drawn))[:, ::-1] * (used < n) * ~disrupted).sum(axis=1)
    problem = Problem(p=p, dists=["expon", "uniform:scale=6"] * 200, downtime=downtime)
    assert_mean(totals, clairvoyant_value(problem))


@pytest.mark.parametrize("fields", [{"downtime": 7}, {"p_prior": 2}, {"p_by_accepts": [0.1, 0.4]}])
@pytest.mark.parametrize("counts", [[1] * 9, [3, 40, 1], [900, 300, 7]])
def test_each_way_to_sum_the_weights_agrees_with_a_convolution(counts, fields):
    weights = Problem(sum(counts), **fields).model.rank_weights()
    chances = np.random.default_rng(0).random((len(counts), 1)) ** np.geomspace(1e-3, 300, 25)
    expected = []
    for point in chances.T:
        law = [1.0]
        for count, chance in zip(counts, point, strict=True):
            law = np.convolve(law, stats.binom.pmf(np.arange(count + 1), count, chance))
        expected.append(law[1:] @ weights.first(sum(counts)).cumsum())
    found = WeightSums(weights, np.array(counts))(chances)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_too_much_work_leaves_the_ratios_out_and_says_so(monkeypatch):
    monkeypatch.setattr("osud_env.baselines._clairvoyant.MAX_WORK_UNDER_REPAIR", 10)
    found = compare(Problem(dists=["expon", "uniform:scale=7"] * 3, downtime=1))
    assert (found.clairvoyant, found.scores["dp"].ratio) == (None, None)
    assert "Clairvoyant: not computed" in str(found)
