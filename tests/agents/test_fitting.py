"""Recipes follow the problem and the budget, and what the user sets wins."""

from collections import defaultdict

import pytest
from cases import UNKNOWN, VARIANTS, variant

from osud_env import Problem
from osud_env.agents import advice_on, applied_rules, choose_recipe, load_pretrained, recipe_names
from osud_env.agents._recipes.recipe import AppliedRule, tuned_recipes, with_rules
from osud_env.benchmark._reports.recipes import recipe_table

SEASONS = Problem(dists=["expon", "uniform"] * 200)


def test_the_view_follows_n_times_p():
    assert choose_recipe(Problem(100, 0.1)).view == "features"
    assert choose_recipe(Problem(100, 0.9)).view == "threshold"
    assert choose_recipe(Problem(1000, 0.001), "a2c").view == "threshold"
    assert choose_recipe(SEASONS).view == "features"  # no one threshold suits unlike steps


def test_a_statistic_keeps_single_decisions_but_takes_a_thresholds_settings_as_before():
    crowded = Problem(100, 0.9, objective="max")
    assert choose_recipe(crowded).view == "features"
    assert choose_recipe(crowded, decisions=20).view == "threshold"
    assert choose_recipe(crowded).replace(decisions=20).view == "threshold"


def test_rules_see_what_the_limits_have_switched_off():
    assert "noisy advantages" in rules_of(choose_recipe(SEASONS, view="threshold"))


@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn", "sac"])
def test_a_small_budget_still_gets_many_updates(algo):
    small, large = (choose_recipe(Problem(), algo, steps=steps) for steps in (20_000, 4_000_000))
    assert small.steps / (small.num_envs * small.sb3.get("n_steps", 1)) > 30
    assert large.num_envs >= 8 * small.num_envs
    assert small.sb3.get("learning_starts", 0) < small.steps / 10


def test_what_the_user_sets_wins():
    recipe = choose_recipe(Problem(), steps=20_000, num_envs=10, sb3={"n_epochs": 7})
    assert (recipe.num_envs, recipe.sb3["n_epochs"], recipe.sb3["batch_size"]) == (10, 7, 10)
    assert choose_recipe(Problem(100, 0.9), first_acceptance=0.1).first_acceptance == 0.1
    assert choose_recipe(Problem(1000), view="value").view == "value"
    assert choose_recipe(SEASONS, decisions=20).view_for(SEASONS).hold == 20
    assert choose_recipe(variant("wear"), steps=999, gae_lambda=0.9).steps == 999


def test_a_setting_that_cannot_serve_is_left_out_or_refused():
    assert not choose_recipe(Problem(), expected_reward=False).survival_weights
    assert not choose_recipe(variant("wear"), critic_lambda=None).tail_draws
    assert not choose_recipe(variant("wear"), view="blind").tail_draws
    assert not choose_recipe(SEASONS, "sac").survival_weights
    with pytest.raises(ValueError, match="needs expected rewards"):
        choose_recipe(Problem(), expected_reward=False, survival_weights=True)
    with pytest.raises(ValueError, match="tail_draws cannot be used"):
        choose_recipe(Problem(scale_prior=2), tail_draws=0.3)


@pytest.mark.parametrize("name", recipe_names())
def test_every_name_gives_a_recipe(name):
    (algo,) = {choose_recipe(variant(each), name).algo for each in VARIANTS}
    assert name.startswith(algo)


def test_dqn_says_that_it_has_no_long_form():
    assert not advice_on(choose_recipe(Problem(), "dqn"), Problem())
    assert "no form for a long" in advice_on(choose_recipe(Problem(1000), "dqn"), Problem(1000))


def rules_of(recipe):
    found = defaultdict(dict)
    for rule in applied_rules(recipe):
        found[rule.name] |= rule.settings
    return found


@pytest.mark.parametrize("name", tuned_recipes())
def test_each_changed_setting_has_one_rule_whose_value_stands(name):
    for problem in [*map(variant, VARIANTS), *UNKNOWN.values(), SEASONS, Problem(1000)]:
        recipe = choose_recipe(problem, name)
        settings = [item for rule in applied_rules(recipe) for item in rule.settings.items()]
        assert len(dict(settings)) == len(settings)
        assert tuned_recipes()[recipe.name].replace(**dict(settings)) == recipe


def test_the_budget_gives_every_reason_that_adds_to_it():
    problem = Problem(dists=["expon", "uniform"] * 4, p_by_accepts=[0.1, 0.5])
    recipe = choose_recipe(problem, "a2c")
    assert rules_of(recipe)["noisy advantages; varies by step; most steps"] == {"steps": 3_200_000}


def test_the_report_of_an_older_run_leaves_out_the_reasons_that_were_overridden():
    run = load_pretrained("OSUD-Repair-v0")
    rules = [
        AppliedRule("a", "Overridden.", {"steps": 1}),
        AppliedRule("b", "Stands.", {"steps": 2}),
    ]
    table = recipe_table(with_rules(run.recipe.replace(steps=2), rules), run.problem)
    assert ["steps", "2", "Stands."] in table.rows
    assert "Overridden" not in str(table.rows)


def test_a_rule_is_named_only_for_what_it_set():
    assert rules_of(choose_recipe(Problem())) == {
        "easy decisions": {"learning_rate": 6e-3, "n_steps": 4},
        "updates follow the budget": {"num_envs": 512},
    }
    assert "held thresholds" in rules_of(choose_recipe(Problem(1000)))
    assert "held thresholds" not in rules_of(choose_recipe(Problem(1000), view="threshold"))
    recipe = choose_recipe(variant("wear"), steps=999)
    assert rules_of(recipe)["noisy advantages"] == {"gae_lambda": 0.5, "time_detail": 0}
    assert rules_of(choose_recipe(Problem(scale_prior=2)))["no tail_draws"] == {"tail_draws": 0}
    assert rules_of(recipe.replace(steps=999)) == rules_of(recipe)
    assert rules_of(recipe.replace(num_envs=3)) == {}  # its batch fits its rollout no more
    assert "held thresholds" in rules_of(choose_recipe(Problem(1000), steps=999))


@pytest.mark.parametrize("name", ["a2c", "a2c-long", "dqn", "sac"])
def test_another_algorithms_recipe_can_train_ppo_under_repair(name):
    assert choose_recipe(Problem(downtime=3), name, algo="ppo").algo == "ppo"
