import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from osud_env import Problem

LAWS = {
    "expon:loc=1,scale=2": stats.expon(1, 2),
    "gamma:a=0.3": stats.gamma(0.3),
    "lognorm:s=3": stats.lognorm(3),
    "pareto:b=1.1": stats.pareto(1.1),
    "beta:a=0.5,b=0.5": stats.beta(0.5, 0.5),
    "triang:c=0.3": stats.triang(0.3),
    "weibull_min:c=0.5,scale=1e6": stats.weibull_min(0.5, scale=1e6),
    "halfnorm:scale=1e-6": stats.halfnorm(scale=1e-6),
}


@pytest.mark.parametrize("text", LAWS)
def test_tables_match_scipy(text):
    dist, law, u = Problem(dist=text).dist, LAWS[text], np.geomspace(1e-4, 0.9, 200)
    assert dist.mean == pytest.approx(law.mean(), rel=1e-8)
    assert dist.quantile(u) == pytest.approx(law.isf(u), rel=1e-6)
    assert dist.survival(law.isf(u)) == pytest.approx(u, rel=1e-6)


def test_a_heavy_tail_keeps_its_weight():
    q = np.geomspace(1e-20, 1, 30)
    assert Problem(dist="pareto:b=1.1").dist.top_sum(q) == pytest.approx(
        11 * q ** (1 / 11), rel=1e-8
    )


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("poisson:mu=4,loc=0.1", 4.1),
        ("geom:p=0.001", 1000),
        ("binom:n=10,p=0.3", 3),
        ("bernoulli:p=0", 0),
    ],
)
def test_integer_distributions(text, mean):
    assert Problem(dist=text).dist.mean == pytest.approx(mean, rel=1e-9)


def test_ties_by_hand():
    dist = Problem(dist=[1, 1, 1, 5]).dist
    assert dist.quantile([0.25, 0.26, 1]).tolist() == [5, 1, 1]
    assert dist.survival([0, 1, 4.9, 5]).tolist() == [1, 0.25, 0.25, 0]
    assert dist.top_sum(0.5) == 5 / 4 + 1 / 4


numbers = st.sampled_from(["1", "0", "-1", "0.5", "3", "1e9", "1e-9", "1e400", "nan", "x", ""])
pairs = st.tuples(st.sampled_from(["a", "b", "s", "mu", "loc", "scale", "1", "0", ""]), numbers)
structured = st.builds(
    lambda name, items: f"{name}:{','.join(map('='.join, items))}",
    st.sampled_from(
        ["expon", "gamma", "lognorm", "pareto", "poisson", "discrete", "file", "describe"]
    ),
    st.lists(pairs, max_size=2),
)


@settings(max_examples=400)
@given(structured | st.text(max_size=30))
def test_any_text_gives_a_distribution_or_a_value_error(text):
    try:
        mean = Problem(dist=text).dist.mean
    except ValueError:
        return
    assert 0 <= mean < np.inf
