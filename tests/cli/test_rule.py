"""The rule as a file: read back and played in the environment, it earns what the table shows."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from cases import TIES, UNKNOWN, VARIANTS, assert_mean, episode_totals, variant

from osud_env import Problem
from osud_env.agents import load_pretrained
from osud_env.benchmark import write_rule


def played(path, problem):
    """By the docs' account of the file alone."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    table = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
    memory, coins = table.get("accepted", table.get("best")), np.random.default_rng(0)

    def act(seen):
        step = np.minimum(problem.n - np.rint(seen[:, 2] * problem.n).astype(int) + 1, problem.n)
        row = table["step"].searchsorted(step)
        if memory is not None:
            row = (table["step"] * 1e6 + memory).searchsorted(step * 1e6 + seen[:, 3] + 1e-5) - 1
        rule = {key: column[row] for key, column in table.items()}
        low = (
            rule["threshold"] if "threshold" in rule else rule["threshold_per_belief"] * seen[:, -1]
        )
        value, chance = seen[:, 0], np.ones(len(seen))
        for end, limit in (("threshold", low), ("ceiling", rule.get("ceiling", np.inf))):
            chance = np.where(
                value == np.float32(limit), rule.get(f"chance_at_{end}", chance), chance
            )
        is_inside = (value >= np.float32(low)) & (value <= np.float32(rule.get("ceiling", np.inf)))
        return is_inside & (coins.random(len(seen)) < chance)

    return list(table), episode_totals(gym.make_vec("OSUD-v0", 20_000, problem=problem), act)


@pytest.mark.parametrize(
    ("problem", "cap"),
    [
        *((problem, None) for problem in [*map(variant, VARIANTS), *UNKNOWN.values()]),
        *((variant(name, TIES), 0.2) for name in ("sum", "wear", "non-iid+wear+penalty+repair")),
        (variant("penalty"), 0.2),
    ],
    ids=str,
)
def test_the_optimal_and_the_capped_rule(problem, cap, osud, tmp_path):
    (tmp_path / "problem.json").write_text(problem.to_json())
    flags = ["--problem", "problem.json", "--rule", "rule.csv", "--json"]
    found = osud("solve", *flags, *["--max-disruptions", cap] * bool(cap)).json["policies"]
    totals = played(tmp_path / "rule.csv", problem)[1]
    assert_mean(totals, found["capped" if cap else "dp"]["value"])


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("OSUD-v0", ["step", "threshold"]),
        ("robust", ["step", "threshold"]),
        ("OSUD-Wear-v0", ["step", "accepted", "threshold"]),
    ],
)
def test_an_agents_rule(name, header, osud, tmp_path):
    found = osud("evaluate", name, "--rule", "rule.csv", "--json").json
    columns, totals = played(tmp_path / "rule.csv", load_pretrained(name).problem)
    assert columns == header
    assert_mean(totals, found["policies"]["learned"]["value"])


def test_the_rule_in_words_and_the_frontier(osud, tmp_path):
    printed = osud("solve", "--n", 2, "--p", 0.5, "--dist", "uniform").out
    assert "at step 1, accept at least 0.25\n" in printed  # p·D/B, where D = B/2
    flags = ["--dist", TIES, "--n", 6, "--p", 0.3, "--max-disruptions", 0.2]
    printed = osud("solve", *flags, "--frontier", "frontier.svg").out
    assert "The rule of capped" in printed
    assert "at least 12.45 (that very value with a chance of" in printed
    assert (tmp_path / "frontier.svg").stat().st_size > 10_000


def test_refusals(osud, tmp_path):
    with pytest.raises(ValueError, match="rejects a larger value"):
        write_rule(lambda seen: seen[:, 1] > 0.5, Problem(5), tmp_path / "rule.csv")
    assert "has memory" in osud("evaluate", "OSUD-Memory-v0", "--rule", "rule.csv").err
    assert not (tmp_path / "rule.csv").exists()
    (tmp_path / "prices.csv").write_text("price\n1\n2\n")
    assert "holds no rule" in osud("solve", "--data", "prices.csv", "--rule", "prices.csv").err
    assert (tmp_path / "prices.csv").read_text() == "price\n1\n2\n"
