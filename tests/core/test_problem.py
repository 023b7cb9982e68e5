import dataclasses
import math
import pickle

import numpy as np
import pytest
from cases import VARIANTS, variant
from scipy import stats

from osud_env import Problem


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"p": 1.5}, "p must be"),
        ({"p": math.nan}, "p must be"),
        ({"p": "0.1"}, "p must be"),
        ({"n": 0}, "n must be"),
        ({"n": 2.5}, "n must be"),
        ({"n": True}, "n must be"),
        ({"n": 10**7}, "1,000,000"),
        ({"zeta": -1}, "zeta must be"),
        ({"dist": "expo"}, "Did you mean 'expon'"),
        ({"dist": "norm"}, "negative values"),
        ({"dist": "pareto:b=1"}, "infinite mean"),
        ({"dist": "zipf:a=2"}, "infinite mean"),
        ({"dist": "lognorm"}, "needs s"),
        ({"dist": "gamma:a=-1"}, "outside the range"),
        ({"dist": "gamma:a=2,scal=1"}, "Did you mean 'scale'"),
        ({"dist": "discrete:1=0.5"}, "add up to 0.5"),
        ({"dist": "expon:scale=2*3"}, "not a finite number"),
        ({"dist": [1, -2]}, "entry 1 is -2"),
        ({"dist": []}, "non-empty"),
        ({"dist": "file:nowhere.csv#x"}, "Cannot read nowhere.csv"),
        ({"objective": "min"}, "Unknown objective"),
        ({"objective": "max", "penalty": 1}, "do not combine: objective and penalty"),
        ({"p_by_step": [0, 1], "p": 0.1}, "p_by_step takes the place of p"),
        ({"dists": ["expon"], "dist": "expon"}, "dists takes the place of dist"),
        ({"dists": ["expon"] * 3, "n": 4}, "3 entries, but n is 4"),
        ({"p_by_accepts": [0.1, 2]}, r"p_by_accepts\[1\]"),
        ({"zetta": 1}, "Did you mean 'zeta'"),
    ],
)
def test_bad_fields_name_the_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Problem.from_dict(fields)


@pytest.mark.parametrize("name", VARIANTS)
def test_json_and_pickle_keep_a_problem(name):
    problem = variant(name)
    assert problem.variant == name
    assert Problem.from_json(problem.to_json()) == problem == pickle.loads(pickle.dumps(problem))
    assert dataclasses.replace(problem, zeta=0.25) != problem
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.n = 3


@pytest.mark.parametrize(
    "dist",
    [
        stats.gamma(2, scale=3),
        stats.rv_discrete(values=([1, 5], [0.25, 0.75])),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False),
        stats.Uniform(a=1, b=3),
    ],
)
def test_scipy_objects_survive_json(dist):
    problem = Problem(dist=dist)
    assert problem.dist.mean == pytest.approx(dist.mean(), rel=1e-8)
    assert Problem.from_json(problem.to_json()) == problem


def test_json_holds_a_files_values(tmp_path):
    (file := tmp_path / "a#b.csv").write_text("price\n1\n1\n4\n")
    text = Problem(dist=f"file:{file}#price").to_json()
    file.unlink()
    assert Problem.from_json(text) == Problem(dist=np.array([1, 4, 1]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'n = 7\ndist = "file:v.csv"\n'),
        ("a.json", '{\n"n": 7, "dist": {"file": "v.csv"}}'),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_problem_files_as_windows_saves_them(tmp_path, name, text, encoding):
    (tmp_path / "v.csv").write_text("1\n2\n")
    (tmp_path / name).write_text(text, encoding=encoding, newline="\r\n")
    assert Problem.from_file(tmp_path / name) == Problem(n=7, dist=[1, 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"n": 1, "n": 2}', "given twice"), ("n = ", "not valid TOML"), ("pp = 1", "mean 'p'")],
)
def test_bad_problem_files(tmp_path, text, cause):
    (tmp_path / "problem").write_text(text)
    with pytest.raises(ValueError, match=cause):
        Problem.from_file(tmp_path / "problem")
