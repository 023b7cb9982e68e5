"""The check-up of a command, against the same runs alone."""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from osud_env.benchmark._checkups import PROBES, STEPS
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

    command = sys.executable, *training("{env}", "{seed}", "{steps}")
    flags = "--workers", "1", "--out", str(folder / "out")
    checked, alone = osud("check", *flags, "--", *command, repeats=1).seconds, 0.0
    cells = [json.loads(file.read_text()) for file in folder.glob("out/cells/*.json")]
    for index, cell in enumerate(cells):
        probe = PROBES[cell["probe"]]
        source = ALONE.format(table=json.dumps(table_of(probe.problem)), rules=probe.rules)
        (folder / f"alone{index}.py").write_text(source)
        arguments = training(f"alone{index}:Alone-v0", str(cell["seed"]), str(STEPS))
        alone += process_cost(*arguments, repeats=1).seconds
    work = f"`osud check` of a PPO script, with its page, against its {len(cells)} runs alone"
    yield Row(work, f"{checked / alone:.2f}× ({checked:.0f} s)", "1.2×", checked <= 1.2 * alone)
