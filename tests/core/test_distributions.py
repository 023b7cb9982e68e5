import collections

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


@pytest.mark.parametrize(
    ("dist", "mean"),
    [
        ({10: 0.75, 50: 0.25}, 20),
        ({"10": 3, "50.0": 1}, 20),
        (collections.Counter([10, 10, 10, 50]), 20),
        ({"values": [10, 50], "weights": [1.5, 0.5]}, 20),
        (stats.rv_discrete(values=(np.uint8([0, 100, 200]), [0.2, 0.3, 0.5]))(loc=100), 230),
        (stats.truncnorm(0, np.inf), np.sqrt(2 / np.pi)),
        ("truncnorm:a=0,b=inf", np.sqrt(2 / np.pi)),
        (law := stats.truncnorm(-7 / 25, 10, loc=7, scale=25), law.mean()),
        (stats.make_distribution(stats.triang)(c=0.3), 1.3 / 3),
        (stats.make_distribution(stats.triang)(c=0.3) * 3 + 1, 2.3),
        (stats.make_distribution(stats.bradford)(c=1), 1 / np.log(2) - 1),
        (stats.make_distribution(stats.wald)(), 1),
    ],
)
def test_distributions_as_people_hold_them(dist, mean):
    problem = Problem(dist=dist)
    assert problem.dist.mean == pytest.approx(mean, rel=1e-8)
    assert problem.dist.quantile(1.0) >= 0
    assert Problem.from_json(problem.to_json()) == problem


@pytest.mark.parametrize(
    ("dist", "cause"),
    [
        ({10: 0.5, 50: 0.25}, "add up to 0.75"),
        ("expon:scale=inf", "not a finite number"),
        ("uniform:loc=-1e-9", "negative values"),
        ("prices.csv", "Write 'file:prices.csv'"),
        ("data/prices.xlsx#price", "Write 'file:data/prices.xlsx#price'"),
        ("C:/data/prices", "Write 'file:C:/data/prices'"),
        ([1, None], r"np.isnan"),
        (np.ma.masked_invalid([1, np.nan]), r"compressed\(\)"),
        (np.array(["2024-01-01"], "datetime64[D]"), "dates or durations"),
        ([np.timedelta64(3, "s")], "dates or durations"),
    ],
)
def test_a_refusal_names_the_way_to_go_on(dist, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(dist=dist)


def test_pandas_series():
    pd = pytest.importorskip("pandas")
    values = pd.Series([10, 10, 10, 50], name="price")
    counts = values.value_counts()
    for tally in (counts, values.value_counts(normalize=True), values.groupby(values).size()):
        for form in (tally, tally.to_frame()) if tally is counts else [tally.rename(None)]:
            with pytest.raises(ValueError, match=r"series.to_dict\(\)"):
                Problem(dist=form)
        assert Problem(dist=tally.to_dict()).dist.mean == 20
    texts, chances = values.astype(str), pd.Series({10: 0.75, 50: 0.25})
    for tally in (texts.value_counts(), values.to_frame().value_counts(), chances):
        with pytest.raises(ValueError, match="looks like counts"):
            Problem(dist=tally)
        assert Problem(dist=tally.to_dict()).dist.mean == 20
    for samples in (values, values.rename("count"), values[::-1], values.set_axis(list("abcd"))):
        assert Problem(dist=samples).dist.mean == 20
    for dates in (pd.date_range("2024", periods=2), pd.date_range("2024", periods=2, tz="UTC")):
        with pytest.raises(ValueError, match="dates or durations"):
            Problem(dist=pd.Series(dates))
    for gaps in (pd.Series([20, np.nan]), pd.Series([20, None], dtype="Int64")):
        with pytest.raises(ValueError, match=r"dropna\(\)"):
            Problem(dist=gaps)
        assert Problem(dist=gaps.dropna()).dist.mean == 20


def test_tensors():
    torch = pytest.importorskip("torch")
    for dtype in (torch.float32, torch.bfloat16):
        assert Problem(dist=torch.tensor([10, 30], dtype=dtype, requires_grad=True)).dist.mean == 20
