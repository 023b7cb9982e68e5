"""A ~ is the home folder in every path that is read or written, and advice suits the shell."""

import shlex

import pytest

from osud_env import Problem
from osud_env._files import command_line, user_path
from osud_env.agents import load_pretrained, load_run
from osud_env.benchmark import Sweep, run_sweep, write_run_report


@pytest.fixture
def home(tmp_path, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    monkeypatch.chdir(tmp_path)
    yield folder
    assert not (tmp_path / "~").exists()


@pytest.mark.filterwarnings("ignore:No weight has changed")
def test_runs(home, osud):
    pytest.importorskip("stable_baselines3")
    from osud_env.agents import export_sb3, resume, train

    settings = {"steps": 64, "num_envs": 8, "evaluations": 0, "out": "~/run"}
    train(Problem(n=3), **settings)
    with pytest.raises(ValueError, match="holds a run already"):
        train(Problem(n=3), **settings)
    assert resume("~/run", steps=128).folder == load_run("~/run").folder == home / "run"
    export_sb3(load_run("~/run"), "~/agent.zip")
    assert "exists already" in osud("evaluate", "~/run", "--export=~/agent.zip").err
    assert "holds a run already" in osud("train", "--out=~/run").err
    assert osud("render", "--policy", "~/run", "--out=~/a.gif").status == 0
    assert (home / "a.gif").exists()


def test_reports_and_the_files_that_name_files(home, osud):
    (home / "project").mkdir()
    (home / "values.csv").write_text("1\n4\n")
    (home / "project/near.csv").write_text("1\n4\n")
    (home / "project/mine.py").write_text("agent = lambda problem, seed: lambda o: o[:, 1] < 2\n")
    for dist in ('"file:~/values.csv"', '{file = "~/values.csv"}', '"file:near.csv"'):
        (home / "project/problem.toml").write_text(f"dist = {dist}")
        assert Problem.from_file("~/project/problem.toml") == Problem(dist=[1, 4])
    assert osud("solve", "--problem=~/project/problem.toml").status == 0
    (home / "project/sweep.toml").write_text('agents = ["mine.py:agent"]\nseeds = 1\ngrid.n = 2')
    assert run_sweep(Sweep.from_file("~/project/sweep.toml"), "~/sweep", workers=0).ok
    assert write_run_report(load_pretrained("robust"), "~/one") == home / "one/report.html"
    assert (home / "sweep/results.json").exists()


def test_a_name_that_only_looks_like_a_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("./~/run", "~$prices.xlsx"):
        assert user_path(user_path(name)) == tmp_path / name


def test_advice_is_quoted_for_each_shell():
    words = ["osud", r"C:\my runs\a", r"runs\b", "R&D"]
    assert command_line(words, "nt") == r'osud "C:\my runs\a" runs\b "R&D"'
    assert shlex.split(command_line(words, "posix")) == words


def test_a_backslash_does_not_escape_the_closing_quote():
    words = ["R&D\\", "my runs\\", "runs\\"]
    assert command_line(words, "nt") == r'"R&D\\" "my runs\\" runs' + "\\"


@pytest.mark.parametrize("flag", ["--rule", "--frontier"])
def test_an_unwritable_place_names_its_own_flag(flag, osud, tmp_path):
    (tmp_path / "file").touch()
    assert f"Choose another with {flag}." in osud("solve", "--n", 2, flag, "file/a.png").err


def test_two_runs_at_once_get_a_folder_each(tmp_path, monkeypatch):
    from osud_env.cli._train import _new_folder

    monkeypatch.chdir(tmp_path)
    with _new_folder("ppo") as first, _new_folder("ppo") as second:
        (second / "run.json").touch()
    assert (first.name, second.name) == ("ppo", "ppo-2")
    assert [it.name for it in tmp_path.glob("runs/*")] == ["ppo-2"]  # a refused run leaves none
