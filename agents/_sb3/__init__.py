"""Training with Stable-Baselines3. Importing it loads torch."""

from osud_env.agents._sb3.callback import ExactScoreCallback
from osud_env.agents._sb3.models import algorithm_of, export_sb3
from osud_env.agents._sb3.training import resume, train
from osud_env.agents._sb3.tuned import tuned_model
from osud_env.agents._sb3.vec_env import OSUDVecEnv

__all__ = [
    "ExactScoreCallback",
    "OSUDVecEnv",
    "algorithm_of",
    "export_sb3",
    "resume",
    "train",
    "tuned_model",
]
