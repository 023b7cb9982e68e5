"""Every setting changes what is learned, or is refused."""

import hashlib
import inspect

import pytest

pytest.importorskip("stable_baselines3")

from osud_env import Problem
from osud_env.agents import choose_recipe, train
from osud_env.agents._recipes.recipe import FIELDS
from osud_env.agents._sb3.models import algorithm_of
from osud_env.agents._sb3.settings import RESERVED
from osud_env.scoring import score

PROBLEM = Problem(n=4, p=0.4)
DO_NEITHER = {
    "name": "It only labels the run.",
    "evaluations": "Scoring along the way must leave the training as it is.",
    "stats_window_size": "It sizes SB3's list of recent episodes, which nothing learns from.",
}
SMALL = {"steps": 48, "num_envs": 4, "hidden": [4], "evaluations": 0}
# Without a λ of its own the critic takes the actor's, so the two must differ at the start.
ON_POLICY = SMALL | {"n_steps": 4, "gae_lambda": 0.6}
OFF_POLICY = SMALL | {"n_steps": 1, "learning_starts": 8, "batch_size": 8, "buffer_size": 64}
STARTS = {
    "ppo": ON_POLICY | {"batch_size": 8},
    "ppo-long": ON_POLICY | {"batch_size": 8},
    "ppo-robust": ON_POLICY | {"batch_size": 8},
    "ppo-robust-rank": ON_POLICY | {"batch_size": 8},
    "ppo-frames": ON_POLICY | {"batch_size": 8},
    "recurrent-ppo": ON_POLICY | {"batch_size": 8, "lstm_size": 3},
    "a2c": ON_POLICY,
    "dqn": OFF_POLICY | {"target_update_interval": 8, "exploration_fraction": 0.9},
    "sac": OFF_POLICY,
}
# Other values for each setting that is no switch. One that is missing here fails the test.
OTHERS = {
    "name": ["mine"],
    "algo": ["ppo", "a2c"],
    "steps": [80],
    "num_envs": [2],
    "learning_rate": [0.05],
    "view": ["quantile"],
    "decisions": [2],
    "span": [1.0],
    "log_std": [-0.5],
    "first_acceptance": [0.2],
    "hidden": [[5]],
    "evaluations": [2],
    "sb3": [{"gamma": 0.5}],
    "tail_draws": [0.2],
    "critic_lambda": [0.3, None],
    "time_detail": [2.0],
    "frames": [2],
    "lstm_size": [2],
    "samples": [2],
    "n_steps": [2],
    "batch_size": [4, 2],
    "n_epochs": [3],
    "gamma": [0.5],
    "gae_lambda": [0.7],
    "clip_range": [1e-4],
    "clip_range_vf": [1e-4],
    "ent_coef": [0.3],
    "vf_coef": [0.1],
    "max_grad_norm": [1e-3],
    "target_kl": [1e-12],
    "stats_window_size": [1],
    "rms_prop_eps": [0.1],
    "buffer_size": [8],
    "learning_starts": [24],
    "tau": [0.5],
    "train_freq": [2],
    "gradient_steps": [2],
    "target_update_interval": [16],
    "exploration_fraction": [0.1],
    "exploration_initial_eps": [0.0],
    "exploration_final_eps": [0.9],
    "target_entropy": [3.0],
}


def learned(problem, name, settings):
    """A digest of the weights, or None for a refusal."""
    try:
        weights = train(problem, name, **settings).agent.weights
    except ValueError:
        return None
    return hashlib.sha256(b"".join(each.tobytes() for each in weights.values())).hexdigest()


def ignored(problem, name):
    start, recipe = STARTS[name], choose_recipe(problem, name, **STARTS[name])
    arguments = inspect.signature(algorithm_of(recipe.algo)).parameters
    now = {key: each.default for key, each in arguments.items()} | recipe.sb3 | vars(recipe)
    usual, found = learned(problem, name, start), set()
    assert usual is not None
    assert learned(problem, name, start) == usual
    for key in {*FIELDS, *arguments} - RESERVED.keys():
        others = [not now[key]] if isinstance(now[key], bool) else OTHERS[key]
        for value in (value for value in others if value != now[key]):
            if learned(problem, name, start | {key: value}) == usual:
                found.add(key)
    return found


@pytest.mark.parametrize(
    "name", [it if it == "ppo" else pytest.param(it, marks=pytest.mark.long) for it in STARTS]
)
def test_each_setting_changes_the_weights_or_is_refused(name):
    assert ignored(PROBLEM, name) == DO_NEITHER.keys()


@pytest.mark.long
@pytest.mark.parametrize("name", sorted(STARTS.keys() - {"ppo-robust", "ppo-robust-rank"}))
@pytest.mark.parametrize(
    "fields",
    [{"downtime": 1}, {"scale_prior": 2}, {"objective": "max"}, {"p_prior": 2, "penalty": 1}],
    ids=str,
)
def test_the_same_holds_on_variants(name, fields):
    assert ignored(Problem(n=4, p=0.4, **fields), name) == DO_NEITHER.keys()


@pytest.mark.parametrize("name", ["ppo", "recurrent-ppo", "a2c", "dqn", "sac"])
def test_an_argument_that_we_set_is_refused_with_the_reason(name):
    for key in inspect.signature(algorithm_of(name)).parameters.keys() & RESERVED.keys():
        with pytest.raises(ValueError, match=f"cannot set {key}, since"):
            train(PROBLEM, name, sb3={key: 1})


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("dqn", {"exploration_final_eps": 5}, "from 0 to 1"),
        ("dqn", {"gradient_steps": 0}, "nothing is learned"),
        ("dqn", {"buffer_size": 3}, "a step of each"),
        ("dqn", {"n_steps": 3, "survival_weights": True}, "n-step returns"),
        ("sac", {"ent_coef": -1}, "at least 0"),
        ("sac", {"ent_coef": "-1"}, "a number or 'auto'"),
        ("sac", {"target_entropy": -2}, "no effect"),
        ("sac", {"target_update_interval": 2}, "must divide"),
        ("a2c", {"rms_prop_eps": 0.1, "use_rms_prop": False}, "no effect"),
        ("recurrent-ppo", {"batch_size": 3}, "at least n_steps=4"),
        ("ppo-robust", {"expected_reward": False}, "always pays"),
    ],
)
def test_refusals_name_the_cause(name, settings, cause):
    with pytest.raises(ValueError, match=cause):
        train(PROBLEM, name, **STARTS[name] | settings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("dqn", {"max_grad_norm": 0.5}),
        ("sac", {"ent_coef": "auto_0.1", "target_entropy": -2}),
        ("sac", {"gradient_steps": 4, "target_update_interval": 2}),
        ("ppo", {"target_kl": None}),
    ],
)
def test_what_sb3_honours_is_accepted(name, settings):
    assert settings.items() <= train(PROBLEM, name, **STARTS[name] | settings).recipe.sb3.items()


@pytest.mark.parametrize("name", ["dqn", "sac"])
def test_n_step_returns_get_real_ends_of_episodes(name):
    assert not train(PROBLEM, name, **STARTS[name] | {"n_steps": 3}).recipe.survival_weights


def test_a_recipe_that_loses_an_aid_says_so():
    with pytest.warns(UserWarning, match="without tail_draws"):
        train(Problem(n=4, scale_prior=2), choose_recipe(PROBLEM, **STARTS["ppo"]))


@pytest.mark.parametrize("fields", [{"downtime": 5}, {"scale_prior": 2}], ids=str)
def test_with_no_regard_for_the_future_it_accepts_everything(fields):
    problem = Problem(n=20, p=0.3, **fields)
    agent = train(problem, gamma=0, ent_coef=0.0, steps=40_000, evaluations=0).agent
    everything = score(lambda seen: seen[:, 0] >= 0, problem)
    assert score(agent, problem).accepted == pytest.approx(everything.accepted, rel=0.02)


@pytest.mark.long
def test_an_lstm_meets_the_risk_without_a_lambda_for_its_critic():
    problem = Problem(n=10, p=0.5)
    settings = {"critic_lambda": None, "steps": 60_000, "evaluations": 0}
    agent = train(problem, "recurrent-ppo", **settings).agent
    assert score(agent, problem, seed=0).of_optimal > 0.95


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("ppo", {"n_steps": 12}),
        ("a2c", {"max_grad_norm": 0}),
        ("dqn", {"learning_starts": 48}),
        ("sac", {"train_freq": 100}),
    ],
)
def test_a_run_that_never_updates_says_so(name, change):
    with pytest.warns(UserWarning, match="No weight has changed"):
        train(PROBLEM, name, **STARTS[name] | change)
