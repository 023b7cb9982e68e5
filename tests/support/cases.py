"""Problems, reference values and helpers that many tests share."""

import dataclasses
import itertools
import json
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from osud_env import Problem

ROOT = Path(__file__).parents[2]
# From exact enumeration and 25-digit quadrature, made without this library.
REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())
PARTS = json.loads((Path(__file__).parent / "reference_parts.json").read_text())
ANSWERS = json.loads((Path(__file__).parent / "reference_answers.json").read_text())
SPREAD = json.loads((Path(__file__).parent / "reference_spread.json").read_text())

IDS = [
    f"OSUD{name}-v0"
    for name in ("", "-Max", "-NonIID", "-Rare", "-Wear", "-Penalty", "-Repair", "-Unknown")
]
TIES = "discrete:1=0.25,3.3=0.5,12.45=0.25"
SWITCHES = {
    "sum": {"p": 0.3},
    "max": {"p": 0.3, "objective": "max"},
    "wear": {"p_by_accepts": [0.05, 0.6, 0.3]},
    "penalty": {"p": 0.3, "penalty": 1.0, "penalty_rate": 0.7},
    "risk-by-step": {"p_by_step": [0, 1, 1, 0, 1, 0, 1, 1]},
    "repair": {"p": 0.3, "downtime": 2},
    # Its DP accepts small values to get the risky first acceptance over with.
    "non-iid+wear+penalty+repair": {
        "p_by_accepts": [0.5, 0.0, 0.3],
        "penalty": 0.2,
        "penalty_rate": 1.6,
        "downtime": 1,
    },
    "non-iid": {"p": 0.3},
}
VARIANTS = list(SWITCHES)


def variant(name, dist="gamma:a=2"):
    """A problem of eight steps."""
    if "non-iid" in name:
        return Problem(zeta=0.5, dists=[dist, "poisson:mu=2", dist, TIES] * 2, **SWITCHES[name])
    return Problem(n=8, zeta=0.5, dist=dist, **SWITCHES[name])


# Eight steps each. They stand apart, since few policies have an exact score under a hidden scale.
UNKNOWN = {
    "unknown-risk": Problem(8, 0.3, 0.5, TIES, p_prior=2),
    "non-iid+unknown-risk+penalty": Problem(p=0.3, dists=[TIES, "expon"] * 4, p_prior=1, penalty=2),
    "unknown-scale": Problem(8, 0.3, 0.5, "expon:scale=7", scale_prior=4),
    "unknown-scale+unknown-risk": Problem(8, 0.3, p_prior=3, scale_prior=5),
    # Its DP accepts even a value of 0, to get the risky first acceptance over with.
    "unknown-scale+wear": Problem(8, p_by_accepts=[0.6, 0.0, 0.0, 0.0, 0.3], scale_prior=5),
    "unknown-scale+risk-by-step": Problem(p_by_step=[0, 1, 1, 0, 1, 0, 1, 1], scale_prior=4),
}

# The variants whose guarantees are certificates, with twelve steps each.
CERTIFIED = {
    "rising wear": Problem(12, zeta=0.5, p_by_accepts=[0.05, 0.2, 0.6]),
    "falling wear": Problem(12, p_by_accepts=[0.6, 0.2, 0.05]),
    "unknown-risk": Problem(12, 0.4, 0.25, p_prior=2),
    "repair": Problem(12, 0.5, 0.5, downtime=3),
}

# The problems that can be played by ranks, and those that cannot, with the reason.
RANKED = {name: variant(name, TIES) for name in ("sum", "wear", "penalty", "risk-by-step")}
RANKED["unknown-risk"] = Problem(8, 0.3, 0.5, "lognorm:s=1", p_prior=2)
UNRANKED = {
    "not a sum": variant("max"),
    "loses arrivals": variant("repair"),
    "one distribution": variant("non-iid"),
    "not independent": UNKNOWN["unknown-scale"],
    "limit of 2,000": Problem(2001),
}


def assert_mean(samples, expected):
    """Within four standard errors."""
    error = np.std(samples) / np.sqrt(len(samples))
    assert abs(np.mean(samples) - expected) <= 4 * error + 1e-12


def assert_covers(simulated, expected):
    """Within about four standard errors: twice the 95% margin."""
    margin = np.ptp(simulated.interval) / 2
    assert abs(simulated.value - expected) <= 2 * margin + 1e-12


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def episode_totals(envs, act, episodes=4):
    """Each copy's first few totals, with next-step autoreset."""
    observations, _ = envs.reset(seed=0)
    totals, counts = np.zeros((envs.num_envs, episodes + 1)), np.zeros(envs.num_envs, int)
    while counts.min() < episodes:
        observations, rewards, ended, _, _ = envs.step(act(observations))
        totals[np.arange(envs.num_envs), np.minimum(counts, episodes)] += rewards
        counts += ended
    return totals[:, :episodes].ravel()


def uneven(seen):
    """It tosses coins, has no threshold, and reads every column."""
    wave = np.cos(3 * seen[:, 2] + np.minimum(seen[:, 3:], 9).sum(axis=1)) / 10
    return np.where(seen[:, 1] <= 0.25 + wave, 0.8, 0.1 * (seen[:, 1] > 0.9))


def first_episodes(problem, policy, gamma, copies=20_000):
    """The real environment's observations, actions and discounted returns, one episode a copy."""
    envs, coins = gym.make_vec("OSUD-v0", copies, problem=problem), np.random.default_rng(1)
    seen, is_running, steps = envs.reset(seed=0)[0], np.ones(copies, bool), []
    while is_running.any():
        action = (coins.random(copies) < policy(seen)).astype(int)
        after, reward, ended, _, _ = envs.step(action)
        steps.append((seen, action, reward * is_running, is_running))
        seen, is_running = after, is_running & ~ended
    seen, actions, returns, played = map(np.array, zip(*steps, strict=True))
    for step in range(len(returns) - 2, -1, -1):
        returns[step] += gamma * returns[step + 1]
    return seen, actions, returns, played


COMBINATIONS = [
    "+".join(filter(None, parts)) or "sum"
    for parts in itertools.product(
        ["", "non-iid"], ["", "wear", "risk-by-step"], ["", "penalty"], ["", "repair"]
    )
]
shares = st.sampled_from([0.0, 0.01, 0.1, 0.3, 0.5, 0.9, 1.0])
atoms = st.dictionaries(
    st.sampled_from([0.0, 0.5, 1.0, 2.0, 3.25, 10.0, 1000.0]),
    st.integers(1, 50),
    min_size=1,
    max_size=3,
).map(lambda table: {"values": list(table), "weights": list(table.values())})


@st.composite
def discrete_fields(draw, names=VARIANTS, most=4):
    """The fields of a small random problem."""
    parts, n = draw(st.sampled_from(names)).split("+"), draw(st.integers(1, most))
    fields = {"n": n, "zeta": draw(shares), "p": draw(shares), "dist": draw(atoms)}
    if "max" in parts:
        fields["objective"] = "max"
    if "penalty" in parts:
        fields |= {"penalty": 4 * draw(shares) + 0.1, "penalty_rate": 2 * draw(shares)}
    if "non-iid" in parts:
        fields |= {"dist": None, "dists": [draw(atoms) for _ in range(n)]}
    if "wear" in parts:
        fields |= {"p": None, "p_by_accepts": draw(st.lists(shares, min_size=1, max_size=5))}
    if "risk-by-step" in parts:
        fields |= {
            "p": None,
            "p_by_step": [draw(st.sampled_from([0, 1, 1, 0.5])) for _ in range(n)],
        }
    if "unknown-risk" in parts:
        fields["p_prior"] = draw(st.sampled_from([0.1, 2, 50]))
    if "repair" in parts:
        fields["downtime"] = draw(st.integers(0, 3))
    return fields


def long_but(cases, *quick):
    """Parameters of a slow test, of which only the `quick` ones are among the quick tests."""
    assert set(quick) < set(cases)
    return [it if it in quick else pytest.param(it, marks=pytest.mark.long) for it in cases]


# A true distribution and a believed one, for each way in which the two can meet.
WRONG_BELIEFS = {
    "both continuous": ("gamma:a=2", "lognorm:s=0.7"),
    "values outside the believed range": ("uniform:scale=4", "uniform:loc=1,scale=2"),
    "shared ties": ("discrete:0=0.1,1=0.3,2=0.2,3.3=0.3,20=0.1", TIES),
    "only true ties": ("poisson:mu=2", "expon"),
    "only believed ties": ("expon:scale=3", TIES),
}


def misjudged(name, kind):
    """A true problem of this variant, and a believed one whose ζ is wrong too."""
    true, believed = (variant(name, dist) for dist in WRONG_BELIEFS[kind])
    return true, dataclasses.replace(believed, zeta=0.2)
