import importlib.util
import subprocess
import sys

import pytest
from PIL import Image

from osud_env import Problem

needs_sb3 = pytest.mark.skipif(
    not importlib.util.find_spec("stable_baselines3"), reason="needs SB3"
)


def test_solve_prints_the_promised_json(osud):
    data = osud(
        "solve",
        "--n",
        5,
        "--p",
        0.5,
        "--zeta",
        0.5,
        "--dist",
        "discrete:0=0.5,1=0.3,10=0.2",
        "--json",
    ).json
    assert data["clairvoyant"] == pytest.approx(6.67242796875)
    assert Problem.from_dict(data["problem"]).n == 5
    assert data["policies"]["dp"] == {
        "value": pytest.approx(6.2902725),
        "ratio": pytest.approx(6.2902725 / 6.67242796875),
        "of_optimal": 1,
        "regret": pytest.approx(6.67242796875 - 6.2902725),
        "worst_case": None,
        "method": "exact",
        "interval": None,
        "accepted": pytest.approx(1.3439),
        "disruptions": pytest.approx(1.3439 / 2),
    }
    assert data["policies"]["minimax"]["worst_case"] == pytest.approx(data["bounds"]["minimax"])


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ("", "16.26250"),
        ("--objective max", "3.729576"),
        ("--dists expon --dists gamma:a=2,scale=3", "contention"),
        ("--p-by-accepts 0,1 --zeta 1", "p_by_accepts=[0, 1]"),
        ("--p-by-step 0.5,1", "no formula"),
        ("--env OSUD-Penalty-v0 --penalty 1000", "Clairvoyant: 0"),
        ("--hard adaptive", "0.7457"),
        ("--hard safe-slots --n 10000 --spacing 100", "0.1786"),
        ("--env OSUD-Repair-v0", "18.11803"),
        ("--env OSUD-NonIID-v0 --p-by-accepts 0,0.5 --downtime 0", "repair beside a risk"),
        ("--env OSUD-Wear-v0", "0.8257      0.8257"),
        ("--env OSUD-Repair-v0 --n 2000", "minimax is left out"),
        ("--method regret --env OSUD-Repair-v0", "estimated by regret"),
        ("--p 1", "Clairvoyant: 0"),
        ("--method simulate --episodes 100", "95% +/-"),
    ],
)
def test_solve_takes_every_variant(osud, flags, shown):
    assert shown in osud("solve", *flags.split()).out
    assert "dp" in osud("solve", *flags.split(), "--json").json["policies"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --p 1.5", "p must be"),
        ("solve --p nan", "p must be"),
        ("solve --dist norm", "negative values"),
        ("solve --objective max --penalty 1", "do not combine"),
        ("solve --column price", "without --data"),
        ("solve --data a.csv --dist expon", "only one of"),
        ("solve --data a.csv", "Cannot read a.csv"),
        ("solve --hard max --dist expon", "sets dist itself"),
        ("solve --p-by-step 0,x", "'x' is not a finite number"),
        ("solve --episodes 5", "no effect"),
        ("evaluate nowhere", "no run folder 'nowhere'"),
        ("evaluate .", "no run.json"),
        ("render --policy contention", "does not apply"),
        ("benchmark --suite quik", "Did you mean 'quick'"),
        ("benchmark --agent dp --steps 5", "no effect"),
        pytest.param("train --resume", "--out DIR", marks=needs_sb3),
        pytest.param("train --robust --algo dqn", "trains PPO", marks=needs_sb3),
        pytest.param("train --out /dev/null/run", "Cannot write in the folder", marks=needs_sb3),
    ],
)
def test_bad_input_exits_with_2_and_one_message(osud, command, cause):
    result = osud(*command.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err.splitlines()[-1]


@needs_sb3
@pytest.mark.draws
def test_train_on_a_file_then_evaluate_in_a_new_process(osud, tmp_path):
    (tmp_path / "prices.csv").write_text('name,Price\na,$20\nb,\nc,"$1,250.00"\nd,$90\ne,$20\n')
    (tmp_path / "recipe.toml").write_text("num_envs = 256\n[sb3]\nbatch_size = 512\n")
    problem = ["--data", "prices.csv", "--column", "price", "--n", 10]
    result = osud(
        "train",
        *problem,
        "--steps",
        150_000,
        "--recipe",
        "recipe.toml",
        "--set",
        "evaluations=2",
        "--json",
    )
    trained, folder = result.json, tmp_path / "runs/ppo-seed0"
    assert "Recipe ppo" in result.err
    assert "1 empty skipped" in trained["problem"]["dist"]["label"]
    assert trained["policies"]["learned"]["of_optimal"] > 0.95
    assert {"policy.png", "learning_curve.png", "report.html"} <= {
        file.name for file in folder.iterdir()
    }
    assert "another seed" in osud("train", "--resume", "--out", folder, "--seed", 1).err

    (tmp_path / "prices.csv").unlink()
    command = [sys.executable, "-m", "osud_env", "evaluate", "runs/ppo-seed0", "--json"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == result.out


@pytest.mark.parametrize("policy", ["adaptive", "OSUD-Wear-v0", "OSUD-Repair-v0", "robust"])
def test_render_writes_a_frame_for_each_step(osud, policy):
    episode = osud("render", "--policy", policy, "--json").json
    with Image.open(episode["file"]) as image:
        assert image.n_frames == episode["steps"] + 1


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "osud_env", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "reproduce" in result.stdout
    assert not any(f" {name}\n" in result.stderr for name in ("scipy", "torch", "matplotlib"))
