# PPO in RL Baselines3 Zoo. gamma must be 1, since the aim is the undiscounted total.
OSUD-v0:
  env_kwargs: { view: features, expected_reward: true, scaled_reward: true }
  policy: MlpPolicy
  n_timesteps: 150000
  n_envs: 32
  n_steps: 16
  batch_size: 256
  n_epochs: 3
  gamma: 1.0
  gae_lambda: 0.3
  ent_coef: 0.02
  learning_rate: lin_0.005
