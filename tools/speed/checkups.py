"""The check-up of a command, against the same runs alone."""

import json
import shutil
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from osud_env.benchmark._checkups import PROBES, STEPS, probes_to_run
from osud_env.benchmark._checkups.decisions import table_of
from osud_env.benchmark._checkups.standalone import osud_probe
from tools.speed.commands import osud
from tools.speed.measure import Row, process_cost

PROGRAM = Path(__file__).parents[1] / "trials/programs/ppo.py"
# The same environment, but with no log, and with nobody watching.
ALONE = """
import gymnasium, json, osud_probe as it

table = json.loads({table!r})
gymnasium.register("Alone-v0", lambda: it.WithRules(it.TableEnv(table, lambda *_: 0), it.{rules}))
"""


def rows(folder: Path) -> Iterator[Row]:
    for file in (PROGRAM, Path(osud_probe.__file__)):
        shutil.copy(file, folder)

    def training(env: str, seed: str, steps: str) -> list[str]:
        return [str(folder / "ppo.py"), "--env-id", env, "--seed", seed, "--total-timesteps", steps]

    def run_alone(name: str) -> float:
        probe, module = PROBES[name], name.replace("-", "_")
        source = ALONE.format(table=json.dumps(table_of(probe.problem)), rules=probe.rules)
        (folder / f"{module}.py").write_text(source)
        return process_cost(*training(f"{module}:Alone-v0", "0", str(STEPS)), repeats=1).seconds

    command = sys.executable, *training("{env}", "{seed}", "{steps}")
    flags, names = ("--workers", "1", "--out", str(folder / "out")), probes_to_run(None, "discrete")
    with ThreadPoolExecutor(1) as pool:  # side by side, so that a slow spell hits both
        times = pool.map(run_alone, names)
        checked, alone = osud("check", *flags, "--", *command, repeats=1).seconds, sum(times)
    if len(list(folder.glob("out/cells/*.json"))) != len(names):
        raise SystemExit("The check-up repeated a probe, so it made other runs than those alone.")
    work = f"`osud check` of a PPO script, with its page, against its {len(names)} runs alone"
    yield Row(work, f"{checked / alone:.2f}× ({checked:.0f} s)", "1.2×", checked <= 1.2 * alone)
