"""Pickles name classes by their modules, some of which have moved."""

import importlib
import pickle

import pytest

from osud_env import Problem, _compat

MOVED = [(module, name) for module, names in _compat._MOVED_CLASSES.items() for name in names]
MOVED += [("_model.state", "Move"), ("scoring._compare", "Comparison")]
MOVED += [("benchmark._sweeps.results", name) for name in ("Board", "Cell", "Standing")]


@pytest.mark.parametrize(("module", "name"), MOVED)
def test_a_moved_class_is_found(module, name):
    assert isinstance(pickle.loads(f"cosud_env.{module}\n{name}\n.".encode()), type)


def test_a_module_that_is_gone_has_no_other_names():
    assert not hasattr(importlib.import_module("osud_env.agents._run"), "FORMAT")


def test_a_model_opens_with_its_attributes_old_names():
    model = Problem(downtime=3).model
    stored = pickle.dumps(model, protocol=0).replace(b"Vrecovery\n", b"Vaftermath\n")
    assert b"aftermath" in stored
    assert pickle.loads(stored).step_after_disruption(0) == 4
