"""The specs and the pickled problems of every release open, and play as they did."""

import json
import pickle

import kept
import numpy as np
import pytest
import release

from osud_env import Problem


@pytest.mark.parametrize(("folder", "name", "stored"), release.recorded("specs.json"))
def test_a_spec_makes_the_same_environment(folder, name, stored):
    played = release.play(kept.remade(json.dumps(stored["spec"])), 6)
    np.testing.assert_allclose(played, stored["play"], 1e-6, 1e-6)


@pytest.mark.parametrize(("folder", "name", "stored"), release.recorded("problems.json"))
def test_a_pickled_problem_opens_whole(folder, name, stored):
    problem = pickle.loads((folder / "problems" / f"{name}.pickle").read_bytes())
    assert json.loads(problem.to_json()) == stored["fields"]
    first = 0 if stored["figures"][0] else 1  # a 0 where that release had no clairvoyant
    assert kept.figures(problem)[first:] == pytest.approx(stored["figures"][first:], rel=1e-6)
    assert Problem.from_json(problem.to_json()).variant == problem.variant
    assert pickle.loads(pickle.dumps(problem)) == problem
