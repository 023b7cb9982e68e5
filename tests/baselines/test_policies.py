import numpy as np
import pytest
from cases import VARIANTS, variant

from osud_env import OSUDVectorEnv, Problem
from osud_env.baselines import make_policy, policy_names


def test_the_dps_tables_by_hand():
    # B = 3/4 and E[X] = 2. D_2 = 3/2, τ_1 = p·D_2/B = 1, D_1 = D_2 + B·E[(X − 1)⁺] = 21/8.
    policy = make_policy("dp", Problem(n=2, p=0.5, zeta=0.5, dist=[0, 4]))
    assert policy.thresholds == pytest.approx([1, 0])
    assert policy.state_values == pytest.approx([21 / 8, 1.5, 0])
    assert policy.action_values([4, 0.25, 1]) == pytest.approx([1.5, 3 + 0.75])
    assert policy.memory_levels is None


@pytest.mark.parametrize("name", VARIANTS)
def test_the_dp_takes_its_better_action(name):
    envs, policy = (
        OSUDVectorEnv(2000, variant(name), autoreset_mode="SameStep"),
        make_policy("dp", variant(name)),
    )
    observations, _ = envs.reset(seed=0)
    for _ in range(9):
        actions, action_values = policy.predict(observations)[0], policy.action_values(observations)
        assert action_values[np.arange(2000), actions] == pytest.approx(
            action_values.max(axis=1), abs=1e-4
        )
        observations = envs.step(actions)[0]


def test_predict_tosses_its_own_seeded_coins():
    observations = OSUDVectorEnv(10_000).reset(seed=0)[0]
    first, second = (
        make_policy("random", Problem(), seed=0).predict(observations, deterministic=True)[0]
        for _ in "ab"
    )
    assert first.tolist() == second.tolist()
    assert abs(first.mean() - 0.5) < 4 * 0.005
    assert abs(np.corrcoef(first, observations[:, 1])[0, 1]) < 4 * 0.01
    assert make_policy("dp", Problem()).predict(observations[0])[0].shape == ()


def test_policies_that_do_not_apply_are_refused_by_name():
    assert policy_names(variant("risk-by-step")) == ["dp", "accept-all", "random"]
    with pytest.raises(ValueError, match="'adaptive' does not apply to the 'max' variant"):
        make_policy("adaptive", variant("max"))
    with pytest.raises(ValueError, match="Did you mean 'minimax'"):
        make_policy("minmax", Problem())
    with pytest.raises(ValueError, match="observation wrapper"):
        make_policy("dp", Problem()).predict([-1, 0.5, 1])


@pytest.mark.parametrize("fields", [{"objective": "max"}, {"p_by_accepts": [0.1] * 100}])
def test_too_many_states_are_refused(fields):
    with pytest.raises(ValueError, match=r"states.*the limit is"):
        make_policy("dp", Problem(n=10**6, **fields))
