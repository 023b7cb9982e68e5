"""Sound trainers pass the check-up as they are. To run only some, name them: ppo dqn sac zoo."""

import sys
import tempfile
from pathlib import Path

from osud_env.benchmark import check_command, check_learner

PROGRAMS = Path(__file__).with_name("programs")
FLAGS = ["--env-id", "{env}", "--seed", "{seed}", "--total-timesteps", "{steps}"]
OLD_PYTHON = Path(sys.prefix, "old/bin/python")  # with Gymnasium 0.29.1, and no osud-env


def rl_zoo():
    with tempfile.TemporaryDirectory() as logs:
        command = [sys.executable, "-m", "rl_zoo3.train", "--algo", "ppo", "--env", "{env}"]
        return check_command(
            [*command, "--seed", "{seed}", "-n", "{steps}", "-f", logs + "/{seed}"]
        )


def rejax_ppo(make_env, seed):
    import jax
    from rejax import PPO

    steps = make_env.budget
    ppo = PPO.create(
        env=make_env.gymnax(),
        total_timesteps=steps,
        eval_freq=steps,
        num_envs=16,
        num_steps=32,
        num_minibatches=4,
        learning_rate=1e-3,
    )
    state, _ = jax.jit(ppo.train)(jax.random.key(seed))
    weights, critic_weights = state.actor_ts.params, state.critic_ts.params
    return {
        "policy": jax.jit(lambda obs: ppo.actor.apply(weights, obs, method="_action_dist").logits),
        "critic": jax.jit(lambda obs: ppo.critic.apply(critic_weights, obs)),
    }


CHECKS = {
    "ppo": lambda: check_command([sys.executable, PROGRAMS / "ppo.py", *FLAGS]),
    "dqn": lambda: check_command([OLD_PYTHON, PROGRAMS / "dqn.py", *FLAGS]),
    "sac": lambda: check_command([sys.executable, PROGRAMS / "sac.py", *FLAGS], actions="box"),
    "zoo": rl_zoo,
    "rejax": lambda: check_learner(rejax_ppo),
}

for name in sys.argv[1:] or CHECKS:
    print(found := CHECKS[name](), end="\n\n", flush=True)
    if not found.passed:
        raise SystemExit(f"{name}: a sound trainer has failed the check-up.")
