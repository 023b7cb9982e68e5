"""A backtest says which policy to use, what its rule is, and whether a promise was kept."""

import re

import numpy as np
import pandas as pd
import pytest

from osud_env import Problem
from osud_env.baselines import as_policy, make_policy
from osud_env.benchmark import backtest
from osud_env.benchmark._backtests.next_window import next_rule

EXPONENT = re.compile(r"\de[+-]\d")


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("osud_env.benchmark._backtests.run._DRAWN_ROWS", 5000)


def seasons(count=3005):
    noise = np.random.default_rng(0).lognormal(0, 0.3, count)
    return (noise * 100 * np.exp(np.sin(np.arange(count) / 150))).round(2)


def test_on_independent_values_dp_is_recommended_and_a_true_lead_is_covered():
    """Under this fit, the exact scores on the true distribution give the true lead."""
    best, covered = [], []
    for seed in range(40):
        found = backtest(np.random.default_rng(seed).integers(10, size=600), n=5, p=0.3)
        thresholds, worth = make_policy("dp", found.problem).thresholds, 0.0
        for threshold in thresholds[::-1]:
            values = np.arange(10)
            worth = np.where(values >= threshold, 0.7 * (values + worth), worth).mean()
        low, high = found.policies["accept-all"].lead_interval
        covered.append(low <= 4.5 * sum(0.7**k for k in range(1, 6)) - worth <= high)
        best.append(found.best)
    assert best.count("dp") >= 36
    assert sum(covered) >= 38


def test_a_few_windows_that_agree_by_chance_are_no_lead():
    histories = (np.random.default_rng(seed).choice([1, 5], 12, p=[0.8, 0.2]) for seed in range(30))
    assert [backtest(values, n=2, p=0.8, zeta=1).best for values in histories].count("dp") >= 27
    assert backtest([100] * 60 + [1] * 20, n=10, p=0.1, fit=0.75).best == "accept-all"


def test_under_seasons_it_is_refit_with_the_rule_of_the_latest_rows(osud, tmp_path):
    values = seasons()
    days = np.datetime64("2015-01-01") + np.arange(len(values))
    pd.DataFrame({"day": days, "price": values})[::-1].to_csv(tmp_path / "a.csv", index=False)
    flags = ["--data", "a.csv", "--order-by", "day", "--n", 20, "--p", 0.2]
    printed = osud("backtest", *flags, "--rule", "next.csv").out
    solved = osud("solve", *flags, "--last", 60, "--rule", "solved.csv").out
    assert "Use refit" in printed
    assert printed.splitlines()[-3:] == solved.splitlines()[3:6]
    assert (tmp_path / "next.csv").read_text() == (tmp_path / "solved.csv").read_text()
    written = pd.read_csv(tmp_path / "next.csv").threshold
    assert written.tolist() == pytest.approx(
        make_policy("dp", Problem(20, 0.2, dist=values[-60:])).thresholds
    )
    found = osud("backtest", *flags, "--json").json
    dp, refit = found["policies"]["dp"], found["policies"]["refit"]
    assert (found["best"], dp["lead_interval"]) == ("refit", [0, 0])
    assert refit["lead"] == pytest.approx(refit["value"] - dp["value"])
    assert "holds no rule" in osud("backtest", *flags, "--rule", "a.csv").err


def test_more_rivals_widen_the_intervals_of_the_leads():
    agents = {f"copy {k}": "random" for k in range(6)}
    few, many = (backtest(seasons(400), n=5, p=0.2, agents=each) for each in ({}, agents))
    widths = [np.ptp(found.policies["refit"].lead_interval) for found in (few, many)]
    assert 1.05 < widths[1] / widths[0] < 1.3


def test_a_daily_cycle_is_named_and_its_missed_promise_is_not_put_down_to_luck():
    values = np.tile(10.0 + 5 * np.arange(24), 100) + np.random.default_rng(0).random(2400)
    found = backtest(values, n=24, p=0.1)
    assert found.policies["dp"].interval[1] < found.policies["dp"].promised
    assert "missed its promise" in found.verdict
    assert "place in the window" in found.verdict
    assert ("luck" in found.verdict, found.drift_matters) == (False, True)
    falling = backtest(values[::-1], n=24, p=0.1)
    assert "beat its promise" in falling.verdict


def test_a_record_high_is_in_every_top_share():
    found = backtest([1, 2, 3] * 200 + [100] * 600, n=100, p=0.1)
    for name in ("non-adaptive", "adaptive", "minimax", "best-single", "dp"):
        assert found.policies[name].value == pytest.approx(900 * (1 - 0.9**100))
    assert found.best == "dp"


def test_accept_all_is_named_in_plain_digits(osud, tmp_path):
    """Each window is cheaper than the last, so every fitted threshold is too high."""
    values = 4e7 * 0.97 ** (np.arange(600) // 10)
    np.savetxt(tmp_path / "a.csv", values)
    flags = ["--data", "a.csv", "--n", 10, "--p", 0.5]
    printed = osud("backtest", *flags, "--rule", "rule.csv").out
    assert "Use accept-all" in printed
    assert "at step 1, accept any value" in printed
    assert not EXPONENT.search(printed)
    assert pd.read_csv(tmp_path / "rule.csv").threshold.tolist() == [0] * 10


@pytest.mark.parametrize("name", ["dp", "adaptive", "minimax", "non-adaptive", "random"])
def test_each_baselines_next_rule_accepts_as_often_as_it_does(name):
    values = np.arange(1.0, 201)
    problem = Problem(8, 0.4, dist=values)
    rule = next_rule(name, None, Problem(8, 0.4), values)[0].columns()
    threshold, tie = rule["threshold"][:, None], rule.get("chance_at_threshold", 1)
    shares = (values > threshold).mean(axis=1) + tie * (values == threshold).mean(axis=1)
    quantiles, policy = (np.arange(20_000) + 0.5) / 20_000, make_policy(name, problem)
    seen = [
        np.c_[problem.dist.quantile(quantiles), quantiles, 0 * quantiles + k / 8]
        for k in range(8, 0, -1)
    ]
    expected = [policy(step).mean() for step in seen]
    assert shares * rule.get("chance", 1) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("fields", [{"p": 0.9}, {"p_by_accepts": [0.9, 1.0]}], ids=str)
def test_an_agent_that_wins_gives_its_own_rule_or_says_why_not(fields):
    values = np.tile([1, 1, 30, 1, 1, 1, 1, 100, 1, 2, 1, 1], 40)
    values[:240] //= 50
    late = backtest(values, n=12, zeta=1, agents={"late": lambda s: s[:, 2] < 0.45}, **fields)
    assert (late.best, late.rule.threshold[:, 0].tolist()) == ("late", [np.inf] * 7 + [0] * 5)
    odd = {"odd": lambda s: (s[:, 0] > 50) | ((s[:, 0] == 0) & (s[:, 2] > 0.9))}
    found = backtest(values, n=12, zeta=1, agents=odd, **fields)
    assert (found.best, found.rule) == ("odd", None)
    assert "rejects a larger value" in found.rule_note


def test_a_rule_treats_new_values_as_the_replay_did():
    """Under the fit, best-single takes the top half, and a new value of 2 lies in it."""
    found = backtest([1, 10] * 50 + [2] * 100, n=10, p=0.5)
    assert found.policies["best-single"].value == pytest.approx(2 * (1 - 0.5**10))
    rule = next_rule("best-single", None, found.problem, np.array([1.0, 10.0]))[0]
    assert rule.in_words(0) == "more than 1"
    values = [1, 2, 3] * 100 + [5, 5, 5, 5, 60, 70] * 50
    fitted = Problem(6, 0.5, dist=values[:300])
    played = as_policy(lambda seen: seen[:, 0] > 50, fitted)
    assert next_rule("mine", played, fitted, np.array(values))[0].in_words(0) == "at least 60"


DAYS = pd.date_range("2020-01-01", periods=60)


@pytest.mark.parametrize(
    "index",
    [
        *(DAYS, DAYS.tz_localize("UTC"), DAYS.to_period(), DAYS - DAYS[0], DAYS.date),
        *(DAYS.strftime("%d/%m/%Y"), pd.MultiIndex.from_product([["AAPL"], DAYS])),
        *(pd.MultiIndex.from_product([DAYS[:30], hours]) for hours in ([8, 17], ["9:00", "10:00"])),
        *(pd.Index(DAYS.date, dtype="date32[pyarrow]"), pd.interval_range(DAYS[0], periods=60)),
    ],
    ids=lambda index: type(index).__name__,
)
def test_a_series_is_sorted_by_its_index(index):
    series = pd.Series(seasons(60), index)
    for given in (series[::-1], series.sample(frac=1, random_state=0).to_frame()):
        np.testing.assert_array_equal(backtest(given, n=2).history.values, series)


def test_an_index_that_gives_no_order():
    values = seasons(12)
    for index in (range(12, 0, -1), list("lkjihgfedcba")):
        assert backtest(pd.Series(values, index), n=2).history.values.tolist() == list(values)
    for index in (
        DAYS[:12].strftime("%d/%m/%y"),
        range(2024, 2012, -1),
        [f"{2024 - k}H1" for k in range(12)],
    ):
        with pytest.warns(UserWarning, match="order given"):
            backtest(pd.Series(values, index), n=2)
    with pytest.raises(ValueError, match="Entry 11 of the index"):
        backtest(pd.Series(values, DAYS[:11].insert(11, pd.NaT)), n=2)


def after_a_jump(level, count):
    noise = np.random.default_rng(0).normal(1, 0.05, 1100 + count)
    return noise * np.repeat([100, level], [1100, count])


def test_a_rule_that_the_latest_windows_lie_below_gives_way_to_refits():
    found = backtest(series := after_a_jump(10, 100), n=20, p=0.3)
    assert found.verdict.startswith("Use refit, since the values have left the rule of dp behind.")
    assert "The latest 5 windows lie wholly below dp's first threshold of 10" in str(found)
    latest = make_policy("dp", Problem(20, 0.3, dist=series[-60:]))
    assert found.rule.threshold[:, 0] == pytest.approx(latest.thresholds)
    assert found.to_dict()["best"] == "refit"


@pytest.mark.parametrize(
    ("level", "count", "words"),
    [(10, 45, "2 windows lie wholly below"), (108, 0, ""), (125, 30, "window lies wholly above")],
)
def test_a_shorter_run_is_only_mentioned(level, count, words):
    found = backtest(after_a_jump(level, count), n=20, p=0.3)
    assert (found.best, "wholly" in found.verdict) == ("dp", bool(words))
    assert words in found.verdict


def test_a_fall_is_seen_under_a_rule_that_seldom_accepts():
    series = np.random.default_rng(0).normal(1, 0.05, 2900) * np.repeat([100, 10], [2750, 150])
    assert backtest(series, n=50, p=0.7).best == "refit"
    assert backtest(series[:2750], n=50, p=0.7).shift is None
