"""`--spread`, `--cvar`, the rule by the total so far, and the sentence on a bad window."""

import csv
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from cases import ROOT, SPREAD, TIES

from osud_env import Problem
from osud_env.baselines import cvar_policy, make_policy
from osud_env.scoring import compare, return_distribution

PRICES = ["--data", ROOT / "examples/prices.csv", "--column", "price"]


def test_json_has_each_policys_spread_and_cvar(osud):
    case = SPREAD["best_cvar"][0]
    flags = [part for key, value in case["problem"].items() for part in (f"--{key}", value)]
    found = osud("solve", *flags, "--spread", "--cvar", case["alpha"], "--json").json
    problem = Problem(**case["problem"])
    law = return_distribution(make_policy("dp", problem), problem)
    assert found["policies"]["dp"]["law"] == {
        "method": "exact",
        "episodes": None,
        "std": law.std(),
        "has_infinite_std": False,
        "nothing": law.cdf(0),
        **{f"p{percent}": law.ppf(percent / 100) for percent in (10, 50, 90)},
        "cvar": law.cvar(0.25),
    }
    assert found["policies"]["cvar"]["law"]["cvar"] == found["best_cvar"]
    assert (found["alpha"], found["best_cvar"]) == (0.25, pytest.approx(case["cvar"]))
    assert "law" not in osud("solve", *flags, "--json").json["policies"]["dp"]


def test_an_infinite_std_is_shown_and_is_valid_json():
    found = compare(Problem(1, dist="pareto:b=1.9", objective="max"), spread=True)
    law = found.to_dict()["policies"]["dp"]["law"]
    assert (law["std"], law["has_infinite_std"]) == (None, True)
    assert re.search(r"\ndp +1\.9000 +inf +0\.1000 +0 ", str(found))


def test_simulated_laws_are_named_and_a_percentile_at_a_jump_is_left_out(osud):
    flags = ["--n", 4, "--dist", TIES, "--samples", 1, "--spread", "--episodes", 3000, "--seed", 2]
    printed = osud("solve", *flags).out
    assert "The law of rank-dp, rank-minimax is simulated, from 3,000 episodes." in printed
    assert re.search(r"\ndp .* 0\.1000 +0 ", printed)
    assert re.search(r"\nrank-dp .* 0\.\d{4} +- ", printed.partition("The spread")[2])
    printed = osud("solve", "--n", 4, "--spread", "--method", "simulate", "--episodes", 500).out
    assert "Every law is simulated, from 500 episodes." in printed


@pytest.mark.parametrize(
    ("flags", "header"),
    [
        ("--p 0.2", "step,total,threshold"),
        ("--p-by-accepts 0.05,0.4", "step,accepted,total,threshold"),
        ("--p 0.2 --penalty-rate 1.5", "step,total,threshold,ceiling"),
    ],
)
def test_the_rule_by_the_total_plays_as_the_policy_does(flags, header, osud):
    for _ in range(2):  # the second replaces the first
        arguments = ["--n", 4, "--dist", TIES, *flags.split(), "--cvar", 0.6, "--rule", "rule.csv"]
        problem = Problem.from_dict(osud("solve", *arguments, "--json").json["problem"])
    lines = Path("rule.csv").read_text().splitlines()
    rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(lines)]
    assert lines[0] == header
    env, policy = gym.make("OSUD-v0", problem=problem), cvar_policy(problem, 0.6)
    for seed in range(40):
        seen, state, total, count = env.reset(seed=seed)[0], None, 0.0, 0
        for step in range(1, 5):
            own = [it for it in rows if it["step"] == step and it.get("accepted", 0) <= count]
            row = [it for it in own if it["total"] <= total][-1]
            action, state = policy.predict(seen, state)
            assert action == (row["threshold"] <= seen[0] <= row.get("ceiling", np.inf))
            seen, reward, ended, _, _ = env.step(action)
            total, count = total + reward, count + action
            if ended:
                break


def test_the_opening_answer_says_what_a_bad_window_earns(osud):
    def sentence(*flags):
        return re.findall("A bad window.*", osud("solve", *PRICES, *flags).out)

    problem = Problem(8, 0.05, 0.5, f"file:{PRICES[1]}#price")
    tenth = return_distribution(make_policy("dp", problem), problem).ppf(0.1)
    (said,) = sentence("--n", 8, "--p", 0.05, "--zeta", 0.5)
    assert (
        f"8 arrivals earns about {round(tenth, -1):.0f} or less, and about 10% of all windows"
        in said
    )
    assert "earns nothing, and 30% of all windows" in sentence("--n", 8, "--p", 0.3)[0]
    assert (
        "about -50 or less, and about 40% of" in sentence("--n", 8, "--p", 0.4, "--penalty", 50)[0]
    )
    assert not sentence("--n", 65)  # it would take too long
    assert not sentence("--n", 8, "--samples", 2)


@pytest.mark.draws
@pytest.mark.long
def test_a_report_draws_the_agents_law_beside_the_dps(osud):
    for flags, is_drawn in (([], False), (["--spread"], True)):
        assert osud("evaluate", "OSUD-v0", "--out", "report", *flags).status == 0
        page = Path("report/report.html").read_text(encoding="utf-8")
        assert ("The law of an episode" in page) == ("The spread of an" in page) == is_drawn


def test_under_a_belief_the_yardstick_is_the_true_problems():
    true, believed = Problem(4, 0.2, dist=TIES), {"p": 0.01}
    found = compare(true, believed=believed, cvar=0.4)
    assert found.best_cvar == return_distribution(cvar_policy(true, 0.4), true).cvar(0.4)
    assert found.laws["cvar"].cvar(0.4) < found.best_cvar
    assert f"The best on the true problem is {found.best_cvar:.3f}." in str(found)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("solve --cvar 0", "above 0"),
        ("solve --n 3 --cvar 1e-9", "cannot be resolved"),
        ("solve --cvar 0.2 --downtime 1", "no repair"),
        ("solve --cvar 0.2 --max-disruptions 0.1", "not both"),
        ("solve --n 3 --spread --seed 1", "no effect"),
        ("solve --n 3 --spread --samples 1 --method exact", "no exact law"),
        ("evaluate OSUD-v0 --cvar 25", "at most 1"),
    ],
)
def test_refusals(flags, message, osud):
    result = osud(*flags.split())
    assert result.status != 0
    assert message in result.err
