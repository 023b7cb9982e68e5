"""Train with RL Baselines3 Zoo's own command, and score the zip that it writes."""

import subprocess
import sys
import tempfile
from pathlib import Path

from rollout import check
from stable_baselines3 import PPO

from osud_env import Problem
from osud_env.scoring import score

with tempfile.TemporaryDirectory() as logs:
    command = [sys.executable, "-m", "rl_zoo3.train", "--algo", "ppo", "--seed", "0"]
    command += ["--gym-packages", "osud_env", "--env", "OSUD-v0", "--eval-freq", "-1"]
    command += ["--conf-file", str(Path(__file__).with_name("rl_zoo.yml")), "--log-folder", logs]
    subprocess.run([*command, "--verbose", "0"], check=True, stdout=subprocess.DEVNULL)
    model = PPO.load(Path(logs, "ppo/OSUD-v0_1/OSUD-v0.zip"))

found = score(model, Problem(), view="features")
check("rl-zoo", found, lambda obs: model.predict(obs, deterministic=True)[0])
