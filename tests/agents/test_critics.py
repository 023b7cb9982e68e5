"""`score_critic` finds an SB3 model's critic, discount and unit by itself, or refuses."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from cases import assert_mean, first_episodes

from osud_env import Problem, wrappers
from osud_env.agents import load_pretrained
from osud_env.baselines import as_policy, make_policy
from osud_env.scoring import score_critic, true_values

sb3 = pytest.importorskip("stable_baselines3")
import torch
from stable_baselines3.common import vec_env

from osud_env.agents import OSUDVecEnv, export_sb3, train
from osud_env.agents._sb3.squared_dqn import SquaredLossDQN

PROBLEM = Problem(4, 0.3, 0.5, "uniform:scale=20")
plain = functools.partial(gym.make, "osud_env:OSUD-v0", problem=PROBLEM)
quickly = functools.partial(score_critic, problem=PROBLEM, resolution=16)


def normalised(**settings):
    return vec_env.VecNormalize(vec_env.DummyVecEnv([plain] * 4), **settings)


def trained(algo, env, **settings):
    settings |= {"learning_starts": 300} if algo == "DQN" else {"n_steps": 64}
    return getattr(sb3, algo)("MlpPolicy", env, gamma=0.8, seed=0, **settings).learn(256)


@pytest.mark.parametrize("algo", ["PPO", "A2C", "DQN"])
def test_a_models_own_critic_policy_discount_and_unit_are_used(algo):
    env = normalised()
    model, is_dqn = trained(algo, env), algo == "DQN"
    found, unit = quickly(model), np.sqrt(env.ret_rms.var)
    assert (found.gamma, found.reward_unit, found.greedy) == (0.8, pytest.approx(unit), is_dqn)
    policy = as_policy(model, PROBLEM, greedy=is_dqn)
    truth = true_values(policy, PROBLEM, 0.8, resolution=16)
    seen, _, _, played = first_episodes(PROBLEM, policy, 0.8)
    critic = model.q_net if is_dqn else model.policy.predict_values
    values = unit * critic(torch.as_tensor(env.normalize_obs(seen[played]))).detach().numpy()
    errors = np.zeros(played.shape)
    errors[played] = (
        values - (truth.q if is_dqn else truth.v)(seen[played]).reshape(values.shape)
    ).mean(1)
    assert_mean(((errors - found.bias) * played).sum(axis=0), 0)
    assert quickly(critic, model).bias == pytest.approx(found.bias)  # a part stands for its model


def test_dqn_can_be_held_against_the_optimal_q_values():
    model, best = trained("DQN", plain()), make_policy("dp", PROBLEM, gamma=0.8)
    found = quickly(model, best).bias
    for critic in (model.q_net, lambda seen: model.q_net(seen)):  # the second asserts a tensor
        assert quickly(critic, best, gamma=0.8).bias == pytest.approx(found)


def test_every_wrapper_that_scales_the_rewards_counts():
    def scaled():
        return gym.wrappers.TransformReward(wrappers.ScaledReward(plain(), 6), lambda r: 2 * r)

    assert quickly(trained("A2C", scaled())).reward_unit == pytest.approx(3)
    ours = OSUDVecEnv(PROBLEM, 4, view="features", expected_reward=True, scaled_reward=True)
    assert (
        quickly(trained("A2C", vec_env.VecMonitor(ours))).reward_unit == PROBLEM.model.total_scale
    )
    env = gym.wrappers.NormalizeReward(plain())
    assert quickly(trained("A2C", env)).reward_unit == pytest.approx(np.sqrt(env.return_rms.var))
    assert quickly(trained("A2C", normalised(norm_reward=False))).reward_unit == 1
    remote = vec_env.SubprocVecEnv([scaled] * 2, "fork")
    try:
        assert quickly(trained("A2C", remote)).reward_unit == pytest.approx(3)
    finally:
        remote.close()


def test_a_loaded_model_needs_the_environment_of_its_training(tmp_path):
    env = normalised(norm_obs=False)
    model = trained("A2C", env)
    model.save(tmp_path / "model")
    env.save(tmp_path / "statistics")
    loaded = sb3.A2C.load(tmp_path / "model")
    again = vec_env.VecNormalize.load(tmp_path / "statistics", vec_env.DummyVecEnv([plain]))
    assert (found := quickly(loaded, view=again)) == quickly(model, model.policy)
    assert quickly(loaded, reward_unit=found.reward_unit) == found
    elsewhere = sb3.A2C.load(tmp_path / "model", env=plain())
    assert quickly(elsewhere, view=again) == found
    with pytest.raises(ValueError, match="does not record it"), pytest.warns(match="VecNormalize"):
        quickly(elsewhere)
    again.training = again.norm_reward = False
    for view, reason in [
        (None, "does not record it"),
        (plain(), "trained under VecNormalize"),
        (normalised(norm_obs=False), "VecNormalize is new"),
        (again, "may not be as it trained"),
    ]:
        with pytest.raises(ValueError, match=reason):
            quickly(loaded, view=view)


def test_what_cannot_be_told_is_refused(tmp_path):
    own_normalisers = vec_env.DummyVecEnv([lambda: gym.wrappers.NormalizeReward(plain())] * 2)
    own_normalisers = sb3.A2C("MlpPolicy", own_normalisers).learn(300)
    for model, reason in [
        (own_normalisers, "each scale them differently"),
        (sb3.A2C("MlpPolicy", gym.wrappers.ClipReward(plain(), -1, 1)), "other than by a constant"),
        (sb3.A2C("MlpPolicy", gym.wrappers.FrameStackObservation(plain(), 2)), "earlier steps"),
        (sb3.SAC("MlpPolicy", wrappers.ThresholdAction(plain()), buffer_size=9), "critic of SAC"),
        (sb3.DQN("MlpPolicy", plain(), buffer_size=9).policy, "returned int64"),
        (load_pretrained("OSUD-v0"), "is not a critic"),
    ]:
        with pytest.raises(ValueError, match=reason):
            quickly(model)
    run = train(PROBLEM, steps=256, evaluations=1)
    export_sb3(run, tmp_path / "exported.zip")
    exported = sb3.PPO.load(tmp_path / "exported.zip", env=wrappers.wrap(plain(), run.agent.view))
    with pytest.raises(ValueError, match="export_sb3"):
        quickly(exported)


def test_a_squared_loss_learns_the_mean_of_a_rare_loss_and_a_huber_loss_does_not():
    problem = Problem(1, 0.1, dist="discrete:1=1", penalty=19)  # accepting is worth −1
    biases = []
    for kind in (SquaredLossDQN, sb3.DQN):
        settings = {"learning_starts": 3900, "train_freq": 1, "gradient_steps": 100, "seed": 0}
        env = OSUDVecEnv(problem, 4000)
        model = kind("MlpPolicy", env, 5e-3, 4000, batch_size=512, **settings).learn(4000)
        biases.append(score_critic(model, problem=problem).action_biases[1])
    assert biases == pytest.approx([0, 2 - 1 / 9], abs=0.5)


def tenths():
    return gym.wrappers.TransformReward(plain(), lambda reward: reward / 10)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_environment_that_is_passed_gives_the_unit(tmp_path):
    model = trained("A2C", tenths())
    model.save(tmp_path / "model")
    kept_going = sb3.A2C.load(tmp_path / "model", env=plain(), force_reset=False)
    filled = sb3.A2C("MlpPolicy", plain(), gamma=0.8)
    filled.set_parameters(model.get_parameters())
    assert (found := quickly(model)).reward_unit == pytest.approx(10)
    assert quickly(kept_going, view=tenths()) == quickly(filled, view=tenths()) == found
    for other, view in [(kept_going, None), (model, plain())]:
        with pytest.warns(UserWarning, match="unit of 1 is from an environment that"):
            quickly(other, view=view)


class Tenfold(vec_env.VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        seen, rewards, *rest = self.venv.step_wait()
        return seen, 10 * rewards, *rest


def test_a_replay_buffer_takes_its_rewards_from_inside_vec_normalize():
    model = trained("DQN", Tenfold(normalised(norm_reward=False)))
    assert 10 < model.replay_buffer.rewards.max() <= 20  # the problem's own
    assert quickly(model).reward_unit == 1
    for algo, factor in [("DQN", 1), ("A2C", 0.1)]:
        model = trained(algo, Tenfold(inner := normalised()))
        assert quickly(model).reward_unit == pytest.approx(factor * np.sqrt(inner.ret_rms.var))
    model = trained("DQN", normalised())
    assert quickly(model, view=plain()) == quickly(model)


def test_a_part_that_takes_no_observations_is_named():
    model = trained("A2C", plain())
    head = model.policy.value_net
    for critic, policy in [(head, model), (head, make_policy("dp", PROBLEM))]:
        with pytest.raises(ValueError, match=r"[Pp]ass the model itself"):
            quickly(critic, policy)
