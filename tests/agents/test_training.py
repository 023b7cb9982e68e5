import gymnasium as gym
import numpy as np
import pytest
from cases import VARIANTS, assert_covers, variant

sb3 = pytest.importorskip("stable_baselines3")

from osud_env import Problem
from osud_env.agents import export_sb3, train
from osud_env.baselines import bounds, hard_instance, make_policy
from osud_env.scoring import score, worst_case_ratio
from osud_env.wrappers import wrap

SHORT = Problem(n=12, p=0.5)
BRIEFLY = {"steps": 40_000, "evaluations": 0}


@pytest.mark.parametrize(
    ("algo", "settings"),
    [
        ("ppo", BRIEFLY),
        pytest.param("ppo", BRIEFLY | {"view": "quantile"}, marks=pytest.mark.long),
        pytest.param("ppo", BRIEFLY | {"view": "value"}, marks=pytest.mark.long),
        ("ppo", BRIEFLY | {"view": "threshold", "decisions": 6}),
        pytest.param("ppo", {"steps": 150_000, "expected_reward": False}, marks=pytest.mark.long),
        ("a2c", BRIEFLY),
        ("dqn", {"steps": 20_000, "num_envs": 32}),
        ("sac", {"steps": 10_000, "num_envs": 32}),
    ],
)
@pytest.mark.long
def test_each_algorithm_learns_and_exports(algo, settings, tmp_path):
    run = train(SHORT, algo, **settings | {"evaluations": 1})
    found = score(run.agent, SHORT)
    assert found.value > score(make_policy("non-adaptive", SHORT), SHORT).value
    assert found.of_optimal > 0.95
    assert run.curve[-1]["value"] == pytest.approx(found.value, rel=1e-6)
    assert run.curve[0]["value"] < found.value
    assert_covers(score(run.agent, SHORT, method="simulate", seed=0), found.value)

    export_sb3(run, tmp_path / "agent.zip")
    model = getattr(sb3, algo.upper()).load(tmp_path / "agent.zip")
    env = wrap(gym.make("OSUD-v0", problem=SHORT), run.agent.view)
    assert model.gamma == 1
    assert model.predict(env.reset()[0], deterministic=True)[0] in env.action_space
    assert score(model, SHORT, view=env).value == pytest.approx(found.value, rel=1e-6)
    with pytest.raises(ValueError, match="exists already"):
        export_sb3(run, tmp_path / "agent.zip")


@pytest.mark.long
@pytest.mark.parametrize("name", VARIANTS[1:])
def test_each_variant_is_learned(name):
    problem = variant(name)
    found = score(train(problem, **BRIEFLY | {"steps": 120_000}).agent, problem)
    assert found.of_optimal > 0.95
    assert found.value > score(make_policy("accept-all", problem), problem).value


@pytest.mark.long
def test_a_seed_fixes_the_result_at_any_scale():
    def share(seed, scale=1):
        problem = Problem(n=12, p=0.5, dist=f"expon:scale={scale}")
        return score(
            train(problem, seed=seed, **BRIEFLY | {"steps": 20_000}).agent, problem
        ).of_optimal

    assert (first := share(0)) == share(0) != share(1)
    assert [share(0, 1e-6), share(0, 1e6)] == pytest.approx([first] * 2, abs=5e-3)


@pytest.mark.long
def test_the_robust_agent_beats_the_single_threshold_guarantee():
    run = train(SHORT, "ppo-robust", **BRIEFLY | {"steps": 50_000, "num_envs": 32})
    assert (
        bounds(SHORT)["non-adaptive"] + 0.05
        < worst_case_ratio(run.agent, SHORT).ratio
        <= bounds(SHORT)["minimax"]
    )


@pytest.mark.filterwarnings("ignore:No weight has changed")
def test_a_recipe_can_be_renamed():
    assert train(SHORT, "ppo", name="mine", steps=1, evaluations=0).recipe.name == "mine"


@pytest.mark.filterwarnings("ignore:No weight has changed")
def test_dqn_explores_in_each_env_on_its_own():
    from osud_env.agents._sb3.models import build_model

    model = build_model(train(SHORT, "dqn", steps=1, evaluations=0))
    model._last_obs, model.exploration_rate = np.zeros((4000, 4), np.float32), 0.5
    greedy = model.predict(model._last_obs, deterministic=True)[0]
    assert np.mean(model._sample_action(0, n_envs=4000)[0] != greedy) == pytest.approx(
        0.25, abs=0.03
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("problem", "steps", "least"),
    [
        (Problem(), 20_000, 0.99),
        (Problem(100_000), 100_000, 0.995),
        (hard_instance("safe-slots", 40, spacing=10), 40_000, 0.99),
        (hard_instance("single-threshold"), 200_000, 0.97),
        (Problem(60, 0.2, dist="uniform:loc=100,scale=10"), 160_000, 0.995),
        (Problem(40, dist="pareto:b=1.4", p_by_accepts=[0.05, 0.1, 0.3]), 640_000, 0.99),
        (Problem(40, 0.2, dist="pareto:b=1.4", objective="max"), 640_000, 0.99),
        (Problem(10, penalty=30), 160_000, 0.99),
        (Problem(150, 0.7, 0.5, "uniform:loc=100,scale=10", downtime=30), 900_000, 0.99),
    ],
    ids=lambda it: str(it)[:70],
)
def test_small_budgets_and_hard_tasks(problem, steps, least):
    assert score(train(problem, steps=steps, evaluations=0).agent, problem).of_optimal > least


@pytest.mark.parametrize(
    ("problem", "recipe", "settings", "cause"),
    [
        (SHORT, "ppp", {}, "Did you mean 'ppo'"),
        (SHORT, "ppo", {"n_step": 4}, "Did you mean 'n_steps'"),
        (SHORT, "ppo", {"n_steps": "many"}, "n_steps must be"),
        (SHORT, "ppo", {"n_epochs": 0}, "n_epochs must be"),
        (SHORT, "ppo", {"target_kl": "abc"}, "target_kl must be"),
        (SHORT, "dqn", {"first_acceptance": 0.1}, "no effect"),
        (SHORT, "ppo", {"steps": 0}, "steps must be"),
        (SHORT, "ppo", {"n_steps": 10**6, "num_envs": 64}, "over the limit"),
        (SHORT, "sac", {"view": "features"}, "threshold view"),
        (variant("penalty"), "ppo-robust", {}, "'penalty' variant"),
        (Problem(9000, p_by_accepts=[0.1, 0]), "ppo-robust", {}, "adversary would follow"),
    ],
)
def test_bad_settings_leave_no_folder(problem, recipe, settings, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        train(problem, recipe, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()
