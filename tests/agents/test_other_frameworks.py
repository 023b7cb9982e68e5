"""Agents as people have them: modules, two outputs for each row, any predict, stacked frames."""

import subprocess
import sys

import numpy as np
import pytest
from cases import assert_covers, assert_mean
from scipy import special

sb3 = pytest.importorskip("stable_baselines3")

import torch
from cases import ROOT
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from osud_env import Problem
from osud_env.agents import OSUDVecEnv, export_sb3, load_run
from osud_env.scoring import compare, score
from osud_env.wrappers import View

PROBLEM = Problem(n=6, p=0.3)
GREEDY = score(lambda seen: seen[:, 0] > 1, PROBLEM).value
SAMPLED = score(lambda seen: special.expit(2 * (seen[:, 0] - 1)), PROBLEM).value


def logits(seen):
    return np.column_stack([0 * seen[:, 0] + 2, 2 * seen[:, 0]])


def network(dtype=torch.float32):
    layer = torch.nn.Linear(3, 2, dtype=dtype)
    layer.load_state_dict(
        {"weight": torch.tensor([[0, 0, 0], [2, 0, 0.0]]), "bias": torch.tensor([2, 0.0])}
    )
    return torch.nn.Sequential(torch.nn.Dropout(), layer, torch.nn.Dropout().eval())


class Returning(torch.nn.Module):
    def __init__(self, finish):
        super().__init__()
        self.body, self.finish = network(), finish

    def forward(self, seen):
        return self.finish(self.body(seen))


class Bare:
    def predict(self, x, verbose=0):
        return logits(x)


class Classifier:
    def predict(self, x):
        return x[:, 0] > 1

    def predict_proba(self, x):
        return special.softmax(logits(x), axis=1)


class HalfOfSB3s:
    def predict(self, obs, deterministic=False):
        return (obs[:, 0] > 1 if deterministic else logits(obs)), None


@pytest.mark.parametrize(
    "policy",
    [
        logits,
        lambda seen: special.softmax(logits(seen), axis=1),
        lambda seen: network().eval()(torch.from_numpy(seen)),
        network(),
        network(torch.float64),
        Returning(lambda out: (out, None)),
        Returning(lambda out: torch.distributions.Categorical(logits=out)),
        Bare(),
        Classifier(),
        HalfOfSB3s(),
    ],
)
def test_greedy_and_sampled(policy):
    assert score(policy, PROBLEM).value == pytest.approx(GREEDY, rel=1e-6)
    assert score(policy, PROBLEM, greedy=False).value == pytest.approx(SAMPLED, rel=1e-6)
    assert_covers(score(policy, PROBLEM, greedy=False, method="regret", seed=0), SAMPLED)


def test_a_module_is_left_as_it_was():
    module = network()
    module[1].weight.grad = torch.ones(2, 3)
    compare(PROBLEM, {"mine": module}, greedy=False)
    assert [layer.training for layer in module.modules()] == [True, True, True, False]
    assert (module[1].weight.grad.sum(), module[1].bias.grad) == (6, None)
    assert torch.is_grad_enabled()


class HiddenState:
    def predict(self, obs, hidden=None):
        return obs[:, 0] > 1, np.zeros(len(obs))


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (Returning(lambda out: (out, out)), "one may be a memory"),
        (HiddenState(), "an argument named state"),
        (torch.nn.Module(), "agent.actor"),
        (torch.nn.Linear(4, 2), "pass view="),
        (lambda seen: logits(seen) * np.nan, "NaN"),
    ],
)
def test_what_might_be_misread_is_refused(policy, cause):
    with pytest.raises(ValueError, match=cause):
        score(policy, PROBLEM)


def rollout(model, env, deterministic):
    env.seed(0)
    torch.manual_seed(0)
    options = {"deterministic": deterministic, "return_episode_rewards": True}
    return evaluate_policy(model, VecMonitor(env), 8000, **options)[0]


@pytest.mark.parametrize(
    ("algo", "view"),
    [
        ("PPO", "raw"),
        ("PPO", View("threshold")),
        ("SAC", View("threshold")),
        ("PPO", View("threshold", 3)),
    ],
)
def test_an_sb3_models_own_distribution(algo, view):
    env = OSUDVecEnv(PROBLEM, 500, view=view)
    model = getattr(sb3, algo)("MlpPolicy", env, seed=0)
    model.policy.set_training_mode(True)
    is_held = view == View("threshold", 3)
    found = score(model, PROBLEM, greedy=False, **({"seed": 0} if is_held else {}))
    assert (found.method, model.policy.training) == ("simulate" if is_held else "exact", True)
    assert_mean(rollout(model, env, False), found.value)
    assert_covers(score(model, PROBLEM, greedy=False, method="regret", seed=0), found.value)


def test_dqn_explores():
    model = sb3.DQN("MlpPolicy", OSUDVecEnv(PROBLEM), seed=0)
    model.exploration_rate = 0.4
    by_hand = score(lambda seen: 0.2 + 0.6 * model.predict(seen, deterministic=True)[0], PROBLEM)
    assert score(model, PROBLEM, greedy=False).value == pytest.approx(by_hand.value, rel=1e-6)


@pytest.mark.parametrize("name", ["ppo-file", "sac", "robust"])
def test_our_own_agents_sample_as_their_exports_do(name, tmp_path):
    run = load_run(ROOT / "tests/release/0.1.0/runs" / name)
    export_sb3(run, tmp_path / "agent.zip")
    model = getattr(sb3, run.recipe.algo.upper()).load(tmp_path / "agent.zip")
    options = {"greedy": False} | ({"seed": 0} if run.agent.view.hold > 1 else {})
    found = score(run.agent, run.problem, **options).value
    assert found == pytest.approx(
        score(model, run.problem, view=run.agent.view, **options).value, rel=1e-4
    )
    assert found != pytest.approx(score(run.agent, run.problem).value, rel=1e-4)


def test_a_model_under_vec_frame_stack():
    env = VecFrameStack(VecNormalize(OSUDVecEnv(PROBLEM, 500), norm_reward=False), 3)
    model = sb3.A2C("MlpPolicy", env, seed=0).learn(5000)
    env.venv.training = False
    found = score(model, PROBLEM, method="regret", episodes=20_000, seed=0)
    assert_mean(rollout(model, env, True), found.value)
    assert score(model, PROBLEM, episodes=10).method == "simulate"
    with pytest.raises(ValueError, match=r"stacked frames.*method='regret'"):
        score(model, PROBLEM, method="exact")


def test_importing_the_scorer_loads_no_framework():
    code = "import sys, osud_env.scoring; print({'torch', 'jax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
