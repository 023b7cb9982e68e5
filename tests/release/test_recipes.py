"""Release 0.1.0 picked the view from n alone, so programs set that view's settings."""

import pickle

import pytest

from osud_env import Problem
from osud_env.agents import choose_recipe

CROWDED = Problem(n=100, p=0.5)
UNLIKE = Problem(n=1000, p=0.1, dists=["expon", "uniform"] * 500)
CHANGES = [
    (CROWDED, "ppo", "first_acceptance", 0.1, "features"),
    (CROWDED, "a2c", "first_acceptance", 0.1, "features"),
    (CROWDED, "ppo", "algo", "dqn", "features"),
    (UNLIKE, "ppo", "decisions", 20, "threshold"),
    (UNLIKE, "ppo", "span", 4, "threshold"),
    (UNLIKE, "a2c", "log_std", -3, "threshold"),
    (UNLIKE, "ppo", "robust", True, "threshold"),
    (UNLIKE, "a2c", "algo", "sac", "threshold"),
]


@pytest.mark.parametrize(("problem", "name", "key", "value", "view"), CHANGES)
def test_a_setting_of_the_released_view_brings_that_view(problem, name, key, value, view):
    chosen = choose_recipe(problem, name)
    assert chosen.view != view
    stored = pickle.loads(pickle.dumps(chosen.replace(steps=777)))
    for recipe in (
        choose_recipe(problem, name, steps=777, **{key: value}),
        chosen.replace(steps=777, **{key: value}),
        stored.replace(**{key: value}),
    ):
        assert (recipe.view, getattr(recipe, key), recipe.steps) == (view, value, 777)


def test_other_settings_leave_the_view_alone():
    assert choose_recipe(CROWDED).replace(steps=777).view == "threshold"
    assert choose_recipe(UNLIKE).replace(steps=777).view == "features"


def test_settings_of_both_views_are_refused():
    with pytest.raises(ValueError, match="first_acceptance has no effect"):
        choose_recipe(CROWDED).replace(decisions=20).replace(first_acceptance=0.1)


def test_a_view_that_the_user_named_stays():
    for recipe in (
        choose_recipe(CROWDED, view="threshold"),
        choose_recipe(CROWDED, "ppo-long"),
        choose_recipe(CROWDED).replace(view="threshold"),
    ):
        with pytest.raises(ValueError, match="first_acceptance has no effect"):
            recipe.replace(first_acceptance=0.1)
