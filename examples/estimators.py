"""Set GAE's gradient and two off-policy estimates beside the truth. See docs/estimators.md."""

from collections.abc import Callable
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from numpy.typing import NDArray

from osud_env import Problem
from osud_env.baselines import make_policy
from osud_env.scoring import TrueValues, true_values

Array = NDArray[np.floating]
EPISODES = 200_000
problem = Problem(n=10, p=0.2)

# The policy is logistic in the value, its quantile and the share of the horizon that is left.
net = torch.nn.Sequential(torch.nn.Linear(3, 1), torch.nn.Sigmoid())
torch.nn.utils.vector_to_parameters(torch.tensor([1.0, 0.0, 0.0, -0.5]), net.parameters())


class Log(NamedTuple):
    """Each array has the shape (steps, episodes, ...). After an episode's end, it holds zeros."""

    observations: Array
    actions: Array
    propensities: Array  # the chance of the action that was taken
    rewards: Array
    is_running: Array


def play(seed: int) -> Log:
    """Log the first episode of each copy of a vector environment."""
    envs = gym.make_vec("osud_env:OSUD-v0", EPISODES, problem=problem)
    observations, _ = envs.reset(seed=seed)
    coins, is_running, steps = np.random.default_rng(seed + 1), np.ones(EPISODES, bool), []
    for _ in range(problem.n):
        chance = net(torch.from_numpy(observations)).detach().numpy()[:, 0]
        actions = (coins.random(EPISODES) < chance).astype(int)
        propensities = np.where(actions, chance, 1 - chance)
        later, rewards, has_ended, _, _ = envs.step(actions)
        row = actions, propensities, rewards, 1.0
        steps.append([observations * is_running[:, None], *(it * is_running for it in row)])
        observations, is_running = later, is_running & ~has_ended
    return Log(*map(np.array, zip(*steps, strict=True)))


def at_each_decision(function: Callable[[Array], Array], log: Log) -> Array:
    """Apply a function of observations to the log, with 0 after each episode's end."""
    found = np.zeros(log.rewards.shape)
    found[log.is_running > 0] = function(log.observations[log.is_running > 0])
    return found


def true_gradient(truth: TrueValues) -> Array:
    """By the policy gradient theorem, with no sampling."""
    observations, weights = truth.visits()
    gains = torch.from_numpy(weights * (truth.q(observations) @ [-1, 1]))
    surrogate = (gains * net(torch.from_numpy(observations))[:, 0]).sum()
    parts = torch.autograd.grad(surrogate, list(net.parameters()))
    return torch.nn.utils.parameters_to_vector(parts).numpy()


def gae_gradients(log: Log, values: Array, lam: float) -> Array:
    """Each episode's estimate: the sum of its advantages times the gradients of log π."""
    advantages = log.rewards + np.vstack([values[1:], 0 * values[:1]]) - values
    for step in reversed(range(problem.n - 1)):
        advantages[step] += lam * advantages[step + 1]
    # For a logistic policy, that gradient is (the action − the chance of accepting) · the inputs.
    surprise = (2 * log.actions - 1) * (1 - log.propensities)
    inputs = np.dstack([log.observations, log.is_running])
    gradients: Array = np.einsum("te,tei->ei", advantages * surprise, inputs)
    return gradients


def doubly_robust(log: Log, ratios: Array, v: Array, q: Array) -> Array:
    """Each episode's estimate. With v = q = 0, this is per-decision importance sampling."""
    estimates = np.zeros(EPISODES)
    for step in reversed(range(problem.n)):
        estimates = v[step] + ratios[step] * (log.rewards[step] + estimates - q[step])
    return estimates


def study_gae(log: Log) -> None:
    """Draw the bias and the variance against λ, as shares of the true gradient's size."""
    truth, lambdas = true_values(net, problem), np.linspace(0, 1, 11)
    gradient = true_gradient(truth)
    size = np.linalg.norm(gradient)
    critics = {"good critic": truth, "poor critic": true_values(net, problem, gamma=0.7)}

    figure = Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, critic in critics.items():
        values = at_each_decision(critic.v, log)
        errors = np.array([gae_gradients(log, values, lam) - gradient for lam in lambdas]) / size
        bias, variance = np.linalg.norm(errors.mean(axis=1), axis=1), errors.var(axis=1).sum(axis=1)
        noise = 2 * np.sqrt(variance / EPISODES)
        left.plot(lambdas, bias, label=name)
        left.fill_between(lambdas, np.maximum(bias - noise, 0), bias + noise, alpha=0.2)
        right.plot(lambdas, variance)
        for row in (0, 5, 10):
            print(
                f"{name}, lambda {lambdas[row]:.1f}: bias {bias[row]:.3f} "
                f"(noise {noise[row]:.3f}), variance {variance[row]:.1f}"
            )
    left.set(xlabel="λ", ylabel="bias / true gradient's length", ylim=0)
    right.set(xlabel="λ", ylabel="one episode's variance / length²", ylim=0)
    left.legend()
    figure.savefig("gae.svg")


def study_off_policy(log: Log) -> None:
    """Estimate the best policy's value from the log of the logistic one."""
    target = make_policy("dp", problem)
    chance = at_each_decision(target, log)
    wanted = np.where(log.actions, chance, 1 - chance)
    ratios = np.divide(wanted, log.propensities, out=0 * wanted, where=log.is_running > 0)

    def helped_by(model: TrueValues) -> Array:
        q = at_each_decision(lambda it: model.q(it) @ [1, 0], log)
        gain = at_each_decision(lambda it: model.q(it) @ [-1, 1], log)
        return doubly_robust(log, ratios, q + chance * gain, q + log.actions * gain)

    truth, wrong = true_values(target, problem), true_values(target, Problem(problem.n, p=0.3))
    print(f"exact value: {truth.start:.3f}\nwrong model alone: {wrong.start:.3f}")
    for name, estimates in {
        "importance sampling": doubly_robust(log, ratios, 0 * ratios, 0 * ratios),
        "doubly robust, wrong model": helped_by(wrong),
        "doubly robust, true model": helped_by(truth),
    }.items():
        print(f"{name}: {estimates.mean():.3f} +- {estimates.std() / np.sqrt(EPISODES):.3f}")


if __name__ == "__main__":
    episodes = play(seed=0)
    study_gae(episodes)
    study_off_policy(episodes)
