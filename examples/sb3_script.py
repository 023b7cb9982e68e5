"""A plain Stable-Baselines3 script, with exact scores as it learns."""

from stable_baselines3 import A2C

from osud_env import Problem
from osud_env.agents import ExactScoreCallback, OSUDVecEnv
from osud_env.scoring import score

problem = Problem(n=50, p=0.1, dist="lognorm:s=1")
env = OSUDVecEnv(problem, num_envs=256, view="features", expected_reward=True, scaled_reward=True)

# gamma must be 1: the aim is the undiscounted total.
model = A2C(
    "MlpPolicy",
    env,
    gamma=1.0,
    gae_lambda=0.3,
    learning_rate=2e-3,
    normalize_advantage=True,
    seed=0,
)
callback = ExactScoreCallback(every=50_000)
model.learn(200_000, callback=callback)

for point in callback.curve:
    print(f"{point['steps']:>7} steps: ratio {point['ratio']:.4f}")
print(f"Share of the DP's value: {score(model, problem).of_optimal:.4f}")
