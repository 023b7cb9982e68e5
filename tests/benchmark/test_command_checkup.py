"""The check-up of a program, which is judged by its decisions."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import wait_for
from programs import program

from osud_env.benchmark import check_command
from osud_env.benchmark._checkups import PROBES
from osud_env.benchmark._checkups.decisions import FittedPolicy
from osud_env.scoring import score

posix_only = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(body, **options):
        options = {"probes": "learns", "steps": 2000} | options
        return check_command(program(tmp_path, body), **options)

    return run


def fitted(choose, count=4000):
    """The policy that is read from these decisions on `learns`, and its score."""
    generator, probe = np.random.default_rng(count), PROBES["learns"]
    quantiles = generator.random(count)
    accepts = choose(2 - 2 * quantiles, generator.random(count))
    policy = FittedPolicy(probe.problem, np.column_stack([0 * quantiles, quantiles, accepts]))
    return policy, probe.score_of(score(policy, probe.problem).value)


@pytest.mark.parametrize("epsilon", [0, 0.05, 0.3, 0.6])
@pytest.mark.parametrize(("cut", "expected"), [(0, 0), (0.5, 0.75), (1, 1), (2, 0)])
def test_exploration_does_not_move_a_threshold(cut, expected, epsilon):
    policy, found = fitted(lambda x, coin: np.where(coin < epsilon, coin < epsilon / 2, x >= cut))
    assert (policy.is_random, found) == (False, pytest.approx(expected, abs=0.01 + epsilon / 10))


@pytest.mark.parametrize("count", [100, 400, 4000])
def test_coin_tosses_never_pass_by_luck(count):
    for more in range(20):
        policy, found = fitted(lambda x, coin: coin < 0.5, count + more)
        assert (policy.is_random, found) == (True, pytest.approx(0, abs=1e-6))


def test_taking_the_small_values_is_wrong_and_not_random():
    policy, found = fitted(lambda x, coin: x < 1)
    assert (policy.is_random, found) == (False, pytest.approx(-1, abs=0.02))


def test_each_state_gets_its_own_threshold_from_the_last_fifth(check):
    found = check(
        """
        def choose(seen, step):
            cut = 1.0 if len(seen) == 3 else 9 if seen[3] else [0, 1, 1.25][round(3 * seen[2]) - 1]
            return int(seen[0] >= cut * (step >= 0.8 * steps))
        play(choose)
        """,
        probes="plans",
        steps=10_000,
    )
    assert [it.score for it in found.probes.values()] == pytest.approx([1, 1], abs=1e-3)
    assert found.probes["plans"].thresholds == [pytest.approx([1.25, 1, 0], abs=0.02)]
    assert (found.passed, found.findings, found.judged_by) == (True, [], "decisions")


def test_subprocesses_are_read_in_the_order_of_time(check):
    found = check(
        """
        if __name__ == "__main__":
            for context, cut, share in [("spawn", 0, 0.75), (None, 0.5, 0.25)]:
                envs = gym.vector.AsyncVectorEnv([lambda: gym.make(env_id)] * 2, context=context)
                seen, _ = envs.reset(seed=seed)
                for _ in range(int(steps * share)):  # half of them go on resets
                    seen = envs.step((seen[:, 0] >= cut).astype(int))[0]
                envs.close(terminate=True)
        """
    )
    assert found.probes["learns"].scores == [pytest.approx(0.75, abs=0.02)]


def test_continuous_actions_and_memory(check):
    found = check(
        """
        cue = [0]
        def choose(seen, step):
            cue[0] = seen[0] or cue[0]
            return [0.8 if cue[0] >= 1 else -0.8]
        play(choose)
        """,
        actions="box",
        probes=["remembers", "action-bounds"],
    )
    assert [it.verdict for it in found.probes.values()] == ["pass", "fail", "pass"]
    assert found.passed
    assert found.findings[0].startswith("action-bounds:")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("play(above(1), 7)\n1 / 0", "crashed after 7 steps, with exit status 1. Its last line"),
        ("gym.make('CartPole-v1')", "never made the environment"),
        ("play(above(1), 30)", "after 30 steps, which are too few"),
        ("sys.exit(3)", "crashed before it made the environment, with exit status 3"),
        ("gym.make(env_id).action_space.high", "add --actions box"),
        ("gym.make(env_id).reset()", "after 0 steps"),
    ],
)
def test_a_run_that_cannot_be_judged_says_why(body, words, check):
    found = check(body, probes="plans")
    (finding,) = found.findings
    assert (found.passed, found.probes["learns"].score) == (False, None)
    assert words in finding


def test_a_python_that_ignores_its_path_is_told_so(tmp_path):
    python, *rest = program(tmp_path, "play(above(1))")
    assert "rules out -I" in check_command([python, "-I", *rest], probes="learns").findings[0]


def test_a_program_that_still_acts_at_random(check):
    found = check("play(lambda *_: coins.integers(2))")
    assert found.probes["learns"].scores == pytest.approx([0] * 3, abs=1e-6)
    assert "(1) The program still acts at random" in found.findings[0]


def test_a_hang_on_the_first_probe_ends_the_check_up(check):
    found = check("print('waiting')\ntime.sleep(600)", probes=None, timeout=1, workers=0)
    assert "The program hung before it made the environment" in found.findings[0]
    assert {it.verdict for it in found.probes.values()} == {"fail", "skipped"}


def test_a_program_that_goes_on_is_stopped_and_judged_as_it_was_then(check):
    found = check("play(lambda seen, step: int(seen[0] >= 0.5 * (step < 2 * steps)), 10**9)")
    assert found.probes["learns"].scores == [pytest.approx(0.75, abs=0.02)]
    assert "On learns: the program was stopped and judged at twice its steps." in str(found)


def test_without_a_seed_its_runs_still_differ_and_other_braces_stay(tmp_path):
    command = program(tmp_path, "assert sys.argv[4] == '{x}'\nplay(above(0.4))")
    found = check_command([*command[:3], "1", "500", "{x}"], probes="learns", steps=500, workers=2)
    assert len(set(found.probes["learns"].scores)) == 3


def test_the_users_path_and_sitecustomize_still_work(check, tmp_path, monkeypatch):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("import sys\nsys.cut = 1")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    assert check("assert 'osud_env' not in sys.modules\nplay(above(sys.cut))").passed


def test_cells_are_reused_until_anything_that_it_read_changes(check, tmp_path, monkeypatch):
    (helper := tmp_path / "helper.py").write_text("CUT = 1")
    (settings := tmp_path / "settings.txt").write_text("0")
    body = """
        import helper
        open("runs.txt", "a").write("x")
        play(above(helper.CUT - float(open("settings.txt").read()) - float(os.getenv("LESS", 0))))
        """
    command = program(tmp_path, body)

    def cut_and_runs():
        found = check_command(command, probes="learns", steps=2000, out="out").probes["learns"]
        return round(found.thresholds[0][0], 1), len(Path("runs.txt").read_text())

    assert cut_and_runs() == cut_and_runs() == (1, 1)
    helper.write_text("CUT = 1.2")
    assert cut_and_runs() == (1.2, 2)
    settings.write_text("0.1")
    assert cut_and_runs() == (1.1, 3)
    monkeypatch.setenv("LESS", "0.3")
    assert cut_and_runs() == cut_and_runs() == (0.8, 4)
    helper.write_text(
        "CUT = 1.2\nkept = open('settings.txt').read()\nopen('settings.txt', 'w').write(kept)"
    )
    assert cut_and_runs() == (0.8, 5)
    settings.write_text("0")
    assert cut_and_runs() == (0.9, 6)


@posix_only
def test_what_a_shell_runs_is_never_reused(tmp_path):
    command, cut = program(tmp_path, "play(above(float(os.environ['CUT'])))"), tmp_path / "cut.sh"
    for text, expected in [("1", 1), ("0.5", 0.75)]:
        cut.write_text(f"export CUT={text}")
        shell = ["sh", "-c", f'. "{cut}"; exec "$@"', "sh", *command]
        found = check_command(shell, probes="learns", steps=5000, out=tmp_path / "out")
        assert found.probes["learns"].score == pytest.approx(expected, abs=0.01)


@posix_only
def test_a_script_that_cannot_be_started(tmp_path):
    (script := tmp_path / "train.sh").write_text("echo $1")
    script.chmod(0o755)
    found = check_command([script, "{env}"], probes="learns")
    assert "could not be started" in found.findings[0]
    assert "Traceback" not in str(found)


def test_it_says_when_many_decisions_go_against_the_thresholds(check):
    found = check("play(lambda seen, _: [0.4 if seen[0] > 1 else -0.4])", actions="box")
    assert "On learns: over a fifth of the decisions went against" in str(found)


@pytest.mark.draws
def test_the_command_keeps_its_output_as_text(osud, tmp_path):
    command = program(tmp_path, "print('first')\nsys.exit('<b>\\x1b[2Joops')")
    found = osud("check", "--probe", "learns", "--out", "out", "--", *command)
    page = (tmp_path / "out/report.html").read_text()
    assert found.status == 1
    assert "first\n<b>\\x1b[2Joops" in found.out
    assert ("<b>" in page, "&lt;b&gt;" in page) == (False, True)
    assert (tmp_path / "out/logs/learns-0.log").read_text().startswith("first")


def test_the_exit_code_and_the_json(osud, tmp_path):
    command = ["--", *program(tmp_path, "print('noise')\nplay(above(0))")]
    flags = ["check", "--probe", "learns", "--steps", 500, "--json", "--out", "out"]
    found = osud(*flags, *command).json
    assert (found["passed"], found["version"]) == (False, "probes-v2")
    assert found == json.loads((tmp_path / "out/check.json").read_text())
    assert osud(*flags, "--exit-code", *command).status == 1


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([], "one --agent, or else one command"),
        (["--agent", "tuned-ppo", "--", sys.executable, "{env}"], "or else one command"),
        (["--agent", "tuned-ppo", "--timeout", 5], "has no effect"),
        (["--", sys.executable, "train.py"], "has no {env}"),
        (["--", "python train.py {env}"], "no such program"),
        (["--actions", "continuous", "--", sys.executable, "{env}"], "Choose from: discrete, box"),
        (["--probe", "action-bounds", "--", sys.executable, "{env}"], "Add --actions box"),
        (["--timeout", 0, "--", sys.executable, "{env}"], "timeout must be"),
    ],
)
def test_bad_input_is_refused(arguments, reason, osud):
    found = osud("check", *arguments)
    assert found.status == 2
    assert reason in found.err


def test_a_command_in_one_text_is_refused():
    with pytest.raises(ValueError, match="A command is a list of texts"):
        check_command("python train.py {env}")


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@posix_only
@pytest.mark.parametrize(("workers", "how"), [(2, "SIGINT"), (0, "SIGINT"), (2, "SIGKILL")])
def test_no_process_outlives_the_check_up(workers, how, tmp_path):
    body = """
        import signal
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        if not os.fork() and sys.platform == "linux":
            os.setpgid(0, 0)  # as timeout does
        open(f"{os.getpid()}.pid", "w").close()
        time.sleep(600)
        """
    # Tests that run in a shell's background inherit an ignored Ctrl-C.
    osud = "import signal as s, osud_env.cli as c; s.signal(2, s.default_int_handler); c.main()"
    command = [sys.executable, "-c", osud, "check", "--workers", str(workers), "--"]
    with subprocess.Popen([*command, *program(tmp_path, body)], cwd=tmp_path) as process:
        wait_for(lambda: len(list(tmp_path.glob("*.pid"))) == 2 * max(workers, 1))
        process.send_signal(number := getattr(signal, how))
        assert process.wait(30) == (130 if how == "SIGINT" else -number)
    wait_for(lambda: not any(is_running(file.stem) for file in tmp_path.glob("*.pid")))


@pytest.mark.long
def test_on_a_cluster(cluster, workplace):
    command = program(workplace, "play(above(0.5))")
    found = check_command(command, probes="learns", steps=5000, scheduler=cluster, out="out")
    assert found.probes["learns"].scores == [pytest.approx(0.75, abs=0.02)]
