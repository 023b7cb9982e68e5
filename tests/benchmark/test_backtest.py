"""Policies replayed through a history."""

import json

import numpy as np
import pytest

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.benchmark import backtest

SETTINGS = [
    {"p": 0.3, "zeta": 0.5},
    {"p_by_accepts": [0.05, 0.6, 0.3], "zeta": 0.5},
    {"p": 0.3, "penalty": 2.0, "penalty_rate": 0.5},
    {"p_by_accepts": [0.5, 0.0, 0.3], "penalty": 0.2, "penalty_rate": 1.6},
]


def prices(count, seed=0):
    return np.random.default_rng(seed).lognormal(1, 0.8, count).round()


def worth(window, chance, fields, step=0, count=0):
    """By the tree of all decisions and disruptions."""
    if step == len(window):
        return 0.0
    risks, value = fields.get("p_by_accepts") or [fields["p"]], window[step]
    risk, accept = risks[min(count, len(risks) - 1)], chance(step, count, value)
    lost = (fields.get("zeta", 0) - fields.get("penalty_rate", 0)) * value - fields.get(
        "penalty", 0
    )
    taken = risk * lost + (1 - risk) * (value + worth(window, chance, fields, step + 1, count + 1))
    return accept * taken + (1 - accept) * worth(window, chance, fields, step + 1, count)


def dp_on(values, fields):
    policy = make_policy("dp", Problem(4, dist=values, **fields))
    width = 4 if "p_by_accepts" in fields else 3
    return lambda step, count, value: policy([[value, 1, 1 - step / 4, count][:width]])[0]


def test_two_windows_by_hand():
    found = backtest([1, 3, 3, 5, 3, 9, 2, 0, 7], n=2, p=0.5, zeta=1, fit=0.45)
    assert (found.fitted, found.windows) == (4, 2)
    assert found.clairvoyant == (9 + 3 / 2 + 2) / 2
    assert found.policies["accept-all"].value == (3 + 9 / 2 + 2) / 2
    assert found.policies["random"].value == (3 / 2 + 0.75 * 9 / 2 + 2 / 2) / 2


@pytest.mark.parametrize("fields", SETTINGS, ids=str)
def test_the_dp_and_refit_against_a_plain_replay(fields):
    values = prices(50)
    found = backtest(values, n=4, fit=0.16, **fields)  # the first refit has only eight values
    for index, start in enumerate(range(8, 47, 4)):
        for name, known in (("dp", values[:8]), ("refit", values[max(0, start - 12) : start])):
            expected = worth(values[start : start + 4], dp_on(known, fields), fields)
            assert found.totals[name][index] == pytest.approx(expected, abs=1e-9)


def test_a_quantile_policy_is_averaged_over_ties():
    values = prices(80)

    def chance(step, count, value):
        above, equal = np.mean(values[:40] > value), np.mean(values[:40] == value)
        return np.clip((0.5 - above) / equal, 0, 1) if equal else float(above <= 0.5)

    agents = {"mine": lambda seen: seen[:, 1] <= 0.5}
    found = backtest(values, n=4, p=0.5, agents=agents)
    expected = [worth(window, chance, {"p": 0.5}) for window in values[40:].reshape(-1, 4)]
    assert found.totals["non-adaptive"] == pytest.approx(expected)
    assert found.totals["mine"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("fields", SETTINGS[:2], ids=str)
def test_later_rows_change_no_earlier_decision(fields):
    values = prices(200)
    changed = np.append(values[:152], 50 * values[152:])
    agents = ["OSUD-Wear-v0" if "p_by_accepts" in fields else "OSUD-v0"]
    before, after = (backtest(each, n=10, agents=agents, **fields) for each in (values, changed))
    for name, totals in before.totals.items():
        np.testing.assert_array_equal(after.totals[name][:5], totals[:5])
        assert after.totals[name][5] != totals[5]
        assert after.policies[name].promised == before.policies[name].promised
    # Nor within a window: what its first values earn does not depend on its last ones.
    ends = [backtest(np.append(values[:199], x), n=10, **fields).totals for x in (100, 200, 300)]
    for name in ("dp", "refit"):
        first, second, third = (totals[name][-1] for totals in ends)
        assert third - second == pytest.approx(second - first)


@pytest.mark.parametrize("fit", [0.2, 0.5])
def test_on_independent_values_the_promise_is_covered_and_drift_is_rare(fit, monkeypatch):
    monkeypatch.setattr("osud_env.benchmark._backtests.run._DRAWN_ROWS", 5000)
    monkeypatch.setattr("osud_env.benchmark._backtests.run.policy_names", lambda _: ["dp"])
    trials = [backtest(prices(1000, seed), n=10, p=0.2, fit=fit) for seed in range(100)]
    for name in ("dp", "refit"):
        outcomes = [trial.policies[name] for trial in trials]
        assert np.mean([at.interval[0] <= at.promised <= at.interval[1] for at in outcomes]) >= 0.85
        assert np.median([np.ptp(at.interval) / at.promised for at in outcomes]) < 0.45
    assert sum(trial.drift_matters for trial in trials) <= 4


@pytest.mark.draws
def test_the_command_on_a_dated_file_with_seasons(osud, tmp_path):
    days = np.datetime64("2020-01-01") + np.arange(800)
    values = prices(800) * (2 + np.sin(np.arange(800) / 40) + np.arange(800) / 400)
    rows = [f"{day},{value}" for day, value in zip(days, values, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["<b>day,price", ",5", "2020-01-01,", *rows[::-1]]))
    flags = ["backtest", "--data", "a.csv", "--n", 10, "--p", 0.2]
    printed = osud(*flags, "--order-by", "<b>day", "--out", "out").out
    assert "drift enough to matter" in printed
    assert "2 empty skipped" in printed
    assert "from 2020-01-01 to 2022-03-10" in printed
    found = json.loads((tmp_path / "out/backtest.json").read_text())
    assert found == osud(*flags, "--order-by", 1, "--json").json | {"order_by": "<b>day"}
    assert (
        found["policies"]["refit"]["value"] == backtest(values, n=10, p=0.2).policies["refit"].value
    )
    assert "<b>" not in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/totals.png").stat().st_size > 10_000
    assert "in the file's order" in osud(*flags).out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--n 30", "two windows of n = 30"),
        ("--n 5 --fit 0", "some to fit on"),
        ("--n 5 --downtime 2", "'repair' variant"),
        ("--n 5 --objective max", "'max' variant"),
        ("--p-by-step 0,1", "'risk-by-step' variant"),
        ("--n 5 --scale-prior 2", "'unknown-scale' variant"),
        ("--n 5 --dist expon", "only one of --dist and --data"),
        ("--n 5 --agent OSUD-Wear-v0", "'wear' variant"),
        ("--n 5 --date-order dmy", "no effect"),
    ],
)
def test_refusals(flags, cause, osud, tmp_path):
    np.savetxt(tmp_path / "a.csv", prices(100))
    result = osud("backtest", "--data", "a.csv", *flags.split())
    assert (result.status, cause in result.err) == (2, True), result.err
