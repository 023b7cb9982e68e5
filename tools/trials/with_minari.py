"""Record a Minari data set with exact reference scores, and recover its environment."""

import os
import tempfile
import warnings

import gymnasium as gym
import minari
import numpy as np
from rollout import check

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.scoring import score
from osud_env.wrappers import RecordClairvoyant, RecordRegret

problem = Problem()
behaviour = make_policy("adaptive", problem, seed=0)
worst, best = (score(make_policy(name, problem), problem).value for name in ("random", "dp"))

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # leave this out to keep the data set
    env = RecordClairvoyant(gym.make("OSUD-v0", problem=problem), every_step=True)
    env = minari.DataCollector(RecordRegret(env, every_step=True), record_infos=True)
    for episode in range(500):
        observation, ended = env.reset(seed=episode)[0], False
        while not ended:
            observation, _, ended, _, _ = env.step(behaviour.predict(observation)[0].item())
    score(lambda obs: obs[:, 0] > 1, problem, view=env)  # this must record nothing
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a description
        env.create_dataset("osud/adaptive-v0", ref_min_score=worst, ref_max_score=best)

    data = minari.load_dataset("osud/adaptive-v0")
    assert data.total_episodes == 500
    shares = [episode.infos["of_optimal"][-1] for episode in data.iterate_episodes()]
    print(f"Share of the DP's value, from the recorded infos: {np.mean(shares):.2f}")
    returns = np.array([episode.rewards.sum() for episode in data.iterate_episodes()])
    print(f"Normalised score of the data: {minari.get_normalized_score(data, returns).mean():.2f}")
    recovered = data.recover_environment().unwrapped.problem

check("Minari", score(behaviour, recovered), lambda obs: behaviour.predict(obs)[0], view="raw")
