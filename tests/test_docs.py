"""Run the examples, and the code of each page in order."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import textwrap

import pytest
from cases import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "train": ["--steps", "1024", "--set", "evaluations=1"],
    "benchmark": ["--seeds", "1", "--workers", "0", "--episodes", "500"],
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_code_runs(page, osud, tmp_path, monkeypatch):
    if re.search("osud (train|benchmark|check)", page.read_text(encoding="utf-8")):
        pytest.importorskip("stable_baselines3")
    if "import torch" in page.read_text(encoding="utf-8"):
        pytest.importorskip("torch")
    if page.stem == "jax":
        pytest.importorskip("jax")
    monkeypatch.setattr("osud_env.benchmark._reports.pages.MAX_DRAWN_TASKS", 1)
    # Other tests check the figures. This one checks that the code runs, so small samples will do.
    monkeypatch.setattr("osud_env.scoring._compare._TABLE_EPISODES", 500)
    monkeypatch.setattr("osud_env.scoring._score._SIMULATED", 2000)
    monkeypatch.setattr("osud_env.scoring._diagnosis._MAP_STEPS", 5)
    (tmp_path / "prices.csv").write_text(dict(blocks(ROOT / "docs/data.md"))["csv"])
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            (tmp_path / file[1]).write_text(code)
        elif language == "python":
            exec(re.sub(r"\b(steps=|episodes=|learn\()\d+_000", r"\g<1>1024", code), names)
        for line in re.findall(r"^osud .*", code, re.M) if language == "bash" else ():
            words = shlex.split(line, comments=True)[1:]
            trains = words[0] == "benchmark" and "--agent" not in words
            if "--sweep" in words:
                trains = '"ppo"' in (tmp_path / words[words.index("--sweep") + 1]).read_text()
            result = osud(*words, *SHORTER.get(words[0], []), *SHORTER["train"] * trains)
            assert result.status == 0, f"{line}: {result.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("gymnasium_loop", r"about 15\.\d each"),
        ("own_policy", r"at least 0\.\d+ anywhere"),
        pytest.param("sb3_script", r"DP's value: 0\.9[5-9]", marks=pytest.mark.long),
        pytest.param("jax_agent", r"DP's value: 0\.99[5-9]", marks=pytest.mark.long),
    ],
)
def test_examples(name, printed, capsys):
    if extra := {"sb3_script": "stable_baselines3", "jax_agent": "jax"}.get(name):
        pytest.importorskip(extra)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert re.search(printed, capsys.readouterr().out)


@pytest.mark.long
def test_the_example_of_dqns_values_comes_closer_to_the_truth(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/dqn_values.py"))
    first, _, last = map(float, re.findall(r"RMSE (.*)", capsys.readouterr().out))
    assert last < first / 2
    assert (tmp_path / "dqn_values.png").is_file()


@pytest.mark.long
def test_the_study_of_estimators_finds_bias_only_where_there_is_some(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/estimators.py"), run_name="__main__")
    printed = capsys.readouterr().out
    gradients = re.findall(r"bias (\S+) \(noise (\S+)\)", printed)
    is_biased = [float(bias) > 1.5 * float(noise) for bias, noise in gradients]
    assert is_biased == [False, False, False, True, True, False]
    exact = float(re.search(r"exact value: (.*)", printed)[1])
    estimates = re.findall(r"(\S+) \+- (\S+)", printed)
    assert [abs(float(mean) - exact) < 3 * float(error) for mean, error in estimates] == [True] * 3
    assert (tmp_path / "gae.svg").is_file()


@pytest.mark.long
def test_the_study_of_samples_draws_certificates_below_the_best(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main = runpy.run_path(str(ROOT / "examples/without_the_distribution.py"))["main"]
    main.__globals__.update(RISKS=(1.0,), TRAINED_WITH=(0,), SAMPLES=(0, 5))
    main()
    certified = re.findall(r"p = 1: (\S+) with 0", capsys.readouterr().out)
    assert 0.371 <= float(certified[0]) <= 0.3743
    assert (tmp_path / "samples.svg").is_file()


@pytest.mark.long
def test_qr_dqn_learns_the_true_spread_only_from_large_rewards(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = runpy.run_path(str(ROOT / "examples/beyond_the_mean.py"))
    study["trained"].__globals__.update(SEEDS=(0,), AIMS=(0.25, 0.5, 0.8))
    study["draw_the_trade"]()
    study["draw_the_quantiles"]()
    printed = capsys.readouterr().out
    plain, scaled = map(float, re.findall(r"off by (.*)", printed))
    assert "alpha 0.25: mean 14.43, CVaR 2.68" in printed
    assert scaled < 0.15 < 0.4 < plain
    assert {file.name for file in tmp_path.iterdir()} == {"trade.svg", "quantiles.svg"}


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "printed"), [(None, "1 passed"), ("myopic", "plans: the probe fails")]
)
def test_the_check_up_works_in_a_users_own_pytest(fault, printed, tmp_path):
    (code,) = [code for _, code in blocks(ROOT / "docs/debugging.md") if "def test_" in code]
    (tmp_path / "test_learner.py").write_text(code)
    learner = f"def learner(make_env, seed):\n    return q_learning(make_env, seed, {fault!r})\n"
    (tmp_path / "mine.py").write_text((ROOT / "tests/support/planted.py").read_text() + learner)
    command = [sys.executable, "-m", "pytest"]
    assert printed in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout


@pytest.mark.long
def test_the_tutorial_runs_and_its_story_holds(tmp_path):
    nbformat, nbclient = map(pytest.importorskip, ["nbformat", "nbclient"])
    notebook = nbformat.read(ROOT / "examples/tutorial.ipynb", as_version=4)
    nbformat.validate(notebook)
    story = """
        assert 0.7 < score(stock, problem).of_optimal < 0.985
        assert score(discounted, problem).of_optimal > 0.99
        assert diagnosis.thresholds.std() < 0.6 * diagnosis.optimal_thresholds.std()
        assert critic.rmse < 0.25 * critic.mean_value
        assert score(run.agent, problem).of_optimal > 0.998
    """
    notebook.cells.append(nbformat.v4.new_code_cell(textwrap.dedent(story)))
    nbclient.execute(notebook, cwd=tmp_path)
