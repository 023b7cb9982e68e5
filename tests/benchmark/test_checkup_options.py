"""What a learner may bring to a check-up: continuous actions, a critic, and a memory."""

import gymnasium as gym
import numpy as np
import pytest

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.benchmark import check_learner
from osud_env.benchmark._checkups import PROBES
from osud_env.benchmark._sweeps.budget import learn
from osud_env.scoring import true_values


def scores(found):
    return {name: it.score for name, it in found.probes.items()}


def test_a_continuous_action_is_scored_as_the_chance_that_it_stands_for():
    def learner(make_env, seed):
        return lambda seen: np.where(seen[:, :1] >= 1, 0.5, -9.0)

    found = check_learner(learner, actions="box", probes="action-bounds")
    assert scores(found) == pytest.approx({"learns": 0.75, "action-bounds": 0}, abs=1e-6)
    assert (found.passed, found.probes["action-bounds"].verdict) == (True, "fail")
    assert "fail (advice)" in str(found)
    (finding,) = found.findings
    assert finding.startswith("action-bounds:")
    assert "RescaleAction" in finding


@pytest.mark.parametrize("is_a_vector", [False, True])
def test_through_wrappers_that_rescale_it(is_a_vector):
    def learner(make_env, seed):
        def wrapped():
            env = gym.wrappers.RescaleAction(make_env(), np.float32(0), np.float32(10))
            return gym.wrappers.TransformObservation(
                gym.wrappers.ClipAction(env), np.negative, None
            )

        view = gym.vector.SyncVectorEnv([wrapped] * 2) if is_a_vector else wrapped()
        return {"policy": lambda seen: np.where(seen[:, 0] <= -1, 8.0, -1.0), "view": view}

    found = check_learner(learner, actions="box", probes="action-bounds")
    assert scores(found) == pytest.approx({"learns": 0.8, "action-bounds": 0.8}, abs=1e-5)


def test_an_sb3_model_of_continuous_actions_gets_what_it_earns():
    sb3 = pytest.importorskip("stable_baselines3")
    earned = []

    def learner(make_env, seed):
        model = sb3.SAC("MlpPolicy", make_env(), seed=seed, policy_kwargs={"net_arch": []})
        model.actor.mu.weight.data[:], model.actor.mu.bias.data[:] = 0, -5
        model.actor.mu.weight.data[0, 0] = 5
        x = np.linspace(0, 2, 10_001)
        earned.append(np.mean((1 + np.tanh(5 * x - 5)) / 2 * 0.6 * (x - 1)) / 0.15)
        return model

    found = check_learner(learner, actions="box", probes="action-bounds")
    assert list(scores(found).values()) == pytest.approx(earned, abs=1e-3)


def with_critic(critic_of, policy_of=lambda problem: make_policy("dp", problem)):
    """A learner that plays each probe perfectly, and hands over this critic."""

    def learner(make_env, seed):
        seen = (env := make_env()).reset()[0]
        name = "plans" if len(seen) == 4 else "learns" if env.step(0)[2] else "ends"
        problem = PROBES[name].problem
        policy = policy_of(problem)
        yield {"policy": policy, "critic": critic_of(true_values(policy, problem, greedy=False))}

    return check_learner(learner, probes="ends")


@pytest.mark.parametrize(
    ("critic_of", "expected"),
    [
        (lambda truth: lambda seen: 1e-4 * truth.v(seen), 1),
        (lambda truth: lambda seen: 1e200 * truth.q(seen), 1),
        (lambda truth: lambda seen: np.full(len(seen), 7.0), 0),
    ],
)
def test_a_critic_is_judged_in_any_unit(critic_of, expected):
    found = with_critic(critic_of)
    assert list(found.probes) == ["learns", "critic", "plans", "ends"]
    assert found.probes["critic"].score == pytest.approx(expected, abs=1e-4)
    assert found.passed == bool(expected)


def test_a_critics_score_worked_by_hand():
    from osud_env.scoring import explained_variance

    # V = x on [0, 2], and c = x + 1: E[V²] − E[cV]²/E[c²] = 4/3 − 49/39, and Var V = 1/3.
    problem = Problem(1, 0, dist="uniform:scale=2")
    policy = make_policy("accept-all", problem)
    critics = lambda seen: seen[:, 0] + 1, lambda seen: -seen[:, 0]
    found = [explained_variance(critic, policy, problem, None) for critic in critics]
    assert found == pytest.approx([10 / 13, -3], abs=1e-5)


def test_a_critic_of_the_policy_that_draws_is_right_too():
    def soft(problem):
        return lambda seen: np.column_stack([0 * seen[:, 0], seen[:, 0] - 1])

    found = with_critic(lambda truth: truth.v, soft)
    assert found.probes["critic"].score == pytest.approx(1, abs=1e-4)


def test_a_critic_takes_the_blame_before_the_probes_that_rest_on_it():
    def eager(problem):
        return make_policy("dp" if problem.n == 1 else "accept-all", problem)

    (finding,) = with_critic(lambda truth: lambda seen: 1 + 0 * seen[:, 0], eager).findings
    assert finding.startswith("critic:")
    assert finding.endswith("it would also explain plans and ends.")


def test_a_critics_error_leaves_the_policy_its_scores():
    found = with_critic(lambda truth: lambda seen: np.nan * seen[:, 0])
    assert scores(found) == pytest.approx({"learns": 1, "critic": None, "plans": 1, "ends": 1})
    assert "critic: it could not be scored" in found.findings[0]


@pytest.mark.parametrize(("probes", "cut"), [("ends", 9), ("learns", 1)])
def test_a_critic_that_cannot_be_judged_is_said_to_be_skipped(probes, cut):
    def learner(make_env, seed):
        return {"policy": lambda seen: seen[:, 0] > cut, "critic": lambda seen: seen[:, 0]}

    found = check_learner(learner, probes=probes)
    assert found.probes["critic"].verdict == "skipped"
    assert "On critic: skipped, since" in str(found)


@pytest.mark.parametrize(
    ("made", "reason"), [({"actor": 1}, "Unknown key"), ({"critic": 1}, "needs a 'policy'")]
)
def test_a_wrong_dict_is_refused(made, reason):
    assert reason in check_learner(lambda *_: made, probes="learns").findings[0]


def test_the_learning_suite_takes_the_same_dict():
    made = {"policy": lambda seen: seen[:, 0] >= 0, "critic": lambda seen: seen[:, 0]}
    assert learn(lambda *_: made, Problem(1, 0), 0, 10)[1][-1]["of_optimal"] == pytest.approx(1)


class WithAState:
    def predict(self, seen, state, episode_start):
        cue = np.where(episode_start, seen[:, 0], 0 if state is None else state)
        return cue >= 0.5, cue


class OnItself:
    cue = 0.0

    def predict(self, seen, episode_start):
        self.cue = np.where(episode_start, seen[:, 0], self.cue)
        return self.cue >= 0.5


def stacking(make_env):
    env = gym.wrappers.FrameStackObservation(make_env(), 2)
    return lambda frames: frames[:, 0, 0] >= 0.5, env


@pytest.mark.parametrize(
    ("policy_of", "expected"),
    [
        (lambda _: WithAState(), 0.75),
        (lambda _: OnItself(), 0.75),
        (stacking, 0.75),
        (lambda _: lambda seen: seen[:, 0] >= 1, 0),
        (lambda _: lambda seen: (seen[:, 0] >= 1) | (seen[:, 2] < 1), 0),
    ],
)
def test_remembers_takes_any_kind_of_memory(policy_of, expected, monkeypatch):
    monkeypatch.setattr("osud_env.benchmark._check_runner._EPISODES", 2000)
    found = check_learner(lambda make_env, _: policy_of(make_env), probes="remembers")
    assert found.probes["remembers"].score == pytest.approx(expected, abs=2e-3)
    assert found.passed == bool(expected)


def test_it_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr("osud_env.benchmark._check_runner._QUIET_SECONDS", 0)
    check_learner(lambda *_: lambda seen: seen[:, 0] >= 1, probes="rare-losses")
    assert "Training on the probes: 50%" in capsys.readouterr().err


def test_a_part_of_an_sb3_model_sees_what_the_model_sees():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    def learner(make_env, seed):
        env = VecNormalize(DummyVecEnv([make_env]), training=False)
        env.obs_rms.mean[0] = -5
        model = sb3.DQN("MlpPolicy", env, buffer_size=1, policy_kwargs={"net_arch": []})
        (layer,) = model.q_net.q_net  # it accepts all, and thinks that worth the value
        layer.weight.data[:], layer.bias.data[:] = 0, -5
        layer.weight.data[1, 0] = 1
        return {"policy": model, "critic": lambda seen: model.q_net(seen)}

    found = check_learner(learner, probes="ends").probes["critic"]
    truth = {"policy": lambda seen: seen[:, 0] >= 0, "critic": lambda seen: seen[:, 0]}
    assert found.score == pytest.approx(
        check_learner(lambda *_: truth, probes="ends").probes["critic"].score, abs=1e-3
    )
