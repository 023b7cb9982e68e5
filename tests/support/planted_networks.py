"""Small neural learners in NumPy, each with a planted bug or none.

Each is a function of (make_env, seed, bug, variant). A variant draws the settings, so that what a
bug is measured to do is not peculiar to one learner.
"""

import copy
import functools
import itertools
import types

import gymnasium as gym
import numpy as np


def settings(variant, **choices):
    """Variant 0 takes the first of each. A plain learner neither centres its inputs nor anneals."""
    draw = np.random.default_rng(variant).integers
    chosen = {
        name: options[draw(len(options)) if variant else 0] for name, options in choices.items()
    }
    return types.SimpleNamespace(**{"is_plain": False} | chosen)


class Network:
    """Two hidden layers, trained by Adam."""

    def __init__(self, inputs, outputs, generator, given, last_scale=1.0):
        sizes, self.relu, self.updates = [inputs, 32, 32, outputs], given.relu, 0
        self.stretch, self.shift = (1.0, 0.0) if given.is_plain else (2.0, 1.5)  # which centre it
        self.shapes = [(rows + 1, columns) for rows, columns in itertools.pairwise(sizes)]
        parts = [generator.uniform(-1, 1, it) * (2 / it[0]) ** 0.5 for it in self.shapes]
        parts[-1] *= last_scale
        self.weights = np.concatenate([part.ravel() for part in parts]).astype(np.float32)
        self.mean, self.square = 0 * self.weights, 0 * self.weights

    def layers(self):
        start = 0
        for rows, columns in self.shapes:
            yield self.weights[start : (start := start + rows * columns)].reshape(rows, columns)

    def forward(self, seen):
        """Every layer's outputs."""
        outputs = [self.stretch * np.minimum(seen, 100, dtype=np.float32) - self.shift]
        for depth, layer in enumerate(self.layers()):
            total = outputs[-1] @ layer[:-1] + layer[-1]
            hidden = np.maximum(total, 0) if self.relu else np.tanh(total)
            outputs.append(total if depth == 2 else hidden)
        return outputs

    def __call__(self, seen):
        return self.forward(seen)[-1]

    def gradient(self, outputs, slope):
        """Of the mean loss, where `slope` is each row's derivative by the last outputs."""
        parts, slope = [], (slope / len(slope)).astype(np.float32)
        for layer, given in zip([*self.layers()][::-1], outputs[-2::-1], strict=True):
            parts = [(given.T @ slope).ravel(), slope.sum(axis=0), *parts]
            slope = slope @ layer[:-1].T * (given > 0 if self.relu else 1 - given**2)
        return np.concatenate(parts)

    def descend(self, gradient, rate, longest=np.inf):
        gradient = gradient * min(1.0, longest / (float(np.linalg.norm(gradient)) + 1e-12))
        self.updates += 1
        self.mean += (gradient - self.mean) / min(self.updates, 10)
        self.square += (gradient**2 - self.square) / min(self.updates, 1000)
        self.weights -= rate * self.mean / (np.sqrt(self.square) + 1e-6)


def softmax(logits):
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return powers / powers.sum(axis=-1, keepdims=True)


class Envs:
    """Copies that are stepped together, with the bugs that lie in what a loop stores."""

    def __init__(self, make_env, count, bug):
        self.envs, self.bug, self.budget = [make_env() for _ in range(count)], bug, make_env.budget
        self.seen = np.array([env.reset()[0] for env in self.envs])
        self.has_ended, self.last_rewards, self.steps = np.zeros(count, bool), np.zeros(count), 0

    @property
    def left(self):
        return 1 - self.steps / self.budget

    def step(self, actions):
        """Return the rewards, the next observations, and the terminated and truncated flags."""
        outcomes = []
        for env, action, has_ended in zip(self.envs, actions, self.has_ended, strict=True):
            if has_ended:  # next-step autoreset ignores this action
                outcomes.append((env.reset()[0], 0.0, False, False))
            else:
                outcomes.append(env.step(action)[:4])
                self.steps += 1
        after, rewards, terminated, truncated = map(np.array, zip(*outcomes, strict=True))
        before, self.seen, bug = self.seen, after.copy(), self.bug
        if bug == "dummy-step":
            self.has_ended = terminated | truncated
        else:
            for index in np.flatnonzero(terminated | truncated):
                self.seen[index] = self.envs[index].reset()[0]
        if bug == "clipped":
            rewards = np.sign(rewards)
        if bug == "late":
            rewards, self.last_rewards = self.last_rewards, rewards
        if bug == "wrong-sign":
            rewards = -rewards
        if bug == "endless":
            after, terminated = np.where(terminated[:, None], self.seen, after), terminated & False
        if bug == "cut-off":
            terminated, truncated = terminated | truncated, truncated & False
        if bug in ("afresh", "state-before"):
            after = np.where(truncated[:, None], self.seen if bug == "afresh" else before, after)
        return rewards, after, terminated, truncated


def _discount(bug, usual):
    return {"myopic": 0.0, "short-discount": 0.8}.get(bug, usual)


def _advantages(rewards, values, last_value, ends, gamma, trace, bug):
    """GAE, where a truncation's bootstrap is already in the reward."""
    if bug in ("mask-late", "mask-early"):
        ends = np.roll(ends, 1 if bug == "mask-late" else -1, axis=0)
    advantages, carried, following = np.zeros_like(rewards), 0.0, last_value
    for t in reversed(range(len(rewards))):
        goes_on = gamma * ~ends[t]
        error = rewards[t] + goes_on * following - values[t]
        carried = error + trace * (gamma if bug == "trace-crosses" else goes_on) * carried
        advantages[t], following = carried, values[t]
    return advantages


def ppo(make_env, seed, bug=None, variant=0):
    """With a softmax, or with a Gaussian for continuous actions."""
    given = settings(
        variant,
        envs=[16, 8, 32],
        batch=[512, 256],
        epochs=[4, 8],
        rate=[6e-3, 3e-3],
        trace=[0.5, 0.0, 0.8, 0.95],
        entropy=[0.03, 0.01, 0.05],
        normalises=[True, True, False],
        gamma=[1.0, 0.99],
        relu=[True, False],
    )
    return _actor_critic(make_env, seed, bug, given, minibatches=4)


def plain_ppo(make_env, seed, bug=None, variant=0):
    """With settings as most scripts have them, and no tuning for the probes."""
    given = settings(
        variant,
        envs=[8, 4, 16],
        batch=[512, 1024],
        epochs=[4, 8],
        rate=[1e-3, 2e-3],
        trace=[0.95, 0.9],
        entropy=[0.01],
        normalises=[True],
        gamma=[0.99],
        relu=[False],
        is_plain=[True],
    )
    return _actor_critic(make_env, seed, bug, given, minibatches=4)


def a2c(make_env, seed, bug=None, variant=0):
    """One update for each short rollout."""
    given = settings(
        variant,
        envs=[16, 8],
        batch=[64, 128],
        epochs=[1],
        rate=[1e-2, 6e-3],
        trace=[0.5, 0.0, 1.0],
        entropy=[0.03, 0.02],
        normalises=[False],
        gamma=[1.0, 0.99],
        relu=[True, False],
    )
    if bug == "clipped-gradients":
        given.envs, given.batch, given.rate = 1, 5, 1e-3
    return _actor_critic(make_env, seed, bug, given, minibatches=1)


def _actor_critic(make_env, seed, bug, given, minibatches):
    generator, envs = np.random.default_rng(seed), Envs(make_env, given.envs, bug)
    space, width = envs.envs[0].action_space, envs.seen.shape[1]
    is_box, gamma = isinstance(space, gym.spaces.Box), _discount(bug, given.gamma)
    actor = Network(width, 1, generator, given, last_scale=0.01)
    critic, old_actor = Network(width, 1, generator, given), copy.deepcopy(actor)
    middle, radius = 0.0, 1.0
    if is_box and bug != "no-rescaling":
        middle, radius = (space.high + space.low) / 2, (space.high - space.low) / 2

    def carried_out(actions):
        return np.clip(middle + radius * actions[:, None], space.low, space.high)

    def log_chance(outputs, actions):
        """With its derivative by the output, which is a logit or a mean."""
        if is_box:
            return -((actions - outputs) ** 2) / 2, actions - outputs
        return actions * outputs - np.logaddexp(0, outputs), actions - (
            1 + np.tanh(outputs / 2)
        ) / 2

    def policy(seen):
        outputs = actor(seen)
        return carried_out(outputs[:, 0]) if is_box else np.column_stack([0 * outputs, outputs])

    yield {"policy": policy, "critic": critic}
    for update in itertools.count():
        rollout = []
        for _ in range(given.batch // given.envs):
            seen, outputs = envs.seen, actor(envs.seen)[:, 0]
            if is_box:
                actions = outputs + generator.normal(size=len(seen))
            else:
                actions = (generator.logistic(size=len(seen)) < outputs).astype(int)
            played = envs.step(carried_out(actions) if is_box else actions)
            rollout.append((seen, actions, outputs, *played))
        stacked = map(np.array, zip(*rollout, strict=True))
        seen, actions, outputs, rewards, after, terminated, truncated = stacked
        values, rewards = critic(seen)[..., 0], rewards + gamma * truncated * critic(after)[..., 0]
        last, ends = critic(envs.seen)[:, 0], terminated | truncated
        advantages = _advantages(rewards, values, last, ends, gamma, given.trace, bug).ravel()
        seen, actions, returns = (
            seen.reshape(-1, width),
            actions.ravel(),
            advantages + values.ravel(),
        )
        if bug == "stale-log-probabilities":  # they are those of the rollout before
            outputs, old_actor = old_actor(seen), copy.deepcopy(actor) if update else old_actor
        old_logs = log_chance(outputs.ravel(), actions)[0]
        if bug == "clipped-action":
            actions = np.clip(actions, -1, 1)

        rate = given.rate * (1 if given.is_plain else envs.left) / (100 if bug == "slow" else 1)
        orders = (generator.permutation(len(seen)) for _ in range(given.epochs))
        for rows in (part for order in orders for part in np.array_split(order, minibatches)):
            gain, layers = advantages[rows], actor.forward(seen[rows])
            if given.normalises:
                gain = (gain - gain.mean()) / (gain.std() + 1e-8)
            outputs = layers[-1][:, 0]
            logs, by_output = log_chance(outputs, actions[rows])
            ratio = np.exp(np.minimum(logs - old_logs[rows], 20))
            if bug == "averaged-advantages":  # a column against a row
                gain = gain[:, None]
            is_clipped = np.where(gain > 0, ratio > 1.2, ratio < 0.8)
            gain = np.atleast_2d(gain * ~is_clipped).mean(axis=0)
            slope = -gain * ratio * by_output
            if not is_box:
                slope += given.entropy * outputs * (1 - np.tanh(outputs / 2) ** 2) / 4
            longest = 0.1 if bug == "clipped-gradients" else np.inf
            actor.descend(actor.gradient(layers, slope[:, None]), rate, longest)
            if bug != "no-critic-loss":
                layers = critic.forward(seen[rows])
                targets = returns[rows].mean() if bug == "broadcast" else returns[rows, None]
                critic.descend(critic.gradient(layers, layers[-1] - targets), rate)


class _Replay:
    """A row for each step of all copies, so that a copy's next step lies in the next row."""

    def __init__(self, envs):
        shape, width = (2 * envs.budget // len(envs.envs) + 2, len(envs.envs)), envs.seen.shape[1]
        self.seen, self.after = np.zeros((2, *shape, width), np.float32)
        self.actions, self.rewards = np.zeros(shape, int), np.zeros(shape)
        self.terminated, self.truncated = np.zeros((2, *shape), bool)
        self.priorities, self.size = np.ones(shape), 0

    def add(self, *step):
        columns = self.seen, self.actions, self.rewards, self.after, self.terminated, self.truncated
        for column, part in zip(columns, step, strict=True):
            column[self.size] = part
        self.priorities[self.size], self.size = self.priorities.max(), self.size + 1

    def sample(self, generator, count, horizon, is_prioritised):
        """Return the places, and each one's importance weight."""
        priorities = self.priorities[: self.size - horizon + 1]
        if not is_prioritised:
            return np.unravel_index(
                generator.integers(priorities.size, size=count), priorities.shape
            ), 1
        totals = priorities.cumsum()
        chosen = totals.searchsorted(generator.random(count) * totals[-1])
        places = np.unravel_index(chosen, priorities.shape)
        return places, priorities.mean() / priorities[places]

    def returns(self, places, horizon, gamma, bug):
        """The rewards of up to `horizon` steps, the observation after them, and its discount."""
        (rows, copies), total, discount, is_on = places, 0.0, 1.0, True
        after = self.after[places]
        for at in ((rows + ahead, copies) for ahead in range(horizon)):
            total = total + is_on * discount * self.rewards[at]
            after = np.where(np.reshape(is_on, (-1, 1)), self.after[at], after)
            if bug == "returns-cross":  # only the last step's end is heeded
                last_discount, discount = discount * gamma * ~self.terminated[at], discount * gamma
                continue
            last_discount = discount = np.where(
                is_on, discount * gamma * ~self.terminated[at], discount
            )
            is_on = is_on & ~(self.terminated[at] | self.truncated[at])
        return total, after, last_discount


def dqn(make_env, seed, bug=None, variant=0, atoms=1, is_plain=False):
    """With a squared loss. Some variants have prioritised replay, or returns of several steps."""
    given = settings(
        variant,
        envs=[16, 8],
        batch=[128, 64, 256],
        rate=[3e-3, 1e-3],
        horizon=[1, 1, 1, 2, 3],
        is_prioritised=[False, False, False, True],
        exponent=[0.6, 1.0],
        epsilon=[0.2, 0.1, 0.05, 0.3],
        sync=[25, 10, 50],
        gamma=[1.0, 0.99],
        relu=[True, True, False],
        reach=[20.0, 10.0, 25.0],
        is_plain=[is_plain],
    )
    if is_plain:
        given.rate, given.horizon, given.is_prioritised, given.relu = 1e-3, 1, False, True
    horizon = max(given.horizon, 3 - variant % 2) if bug == "returns-cross" else given.horizon
    is_prioritised = atoms == 1 and (given.is_prioritised or bug == "no-weights")
    generator, envs = np.random.default_rng(seed), Envs(make_env, given.envs, bug)
    online = Network(envs.seen.shape[1], 2 * atoms, generator, given, last_scale=0.3)
    target, replay, gamma = copy.deepcopy(online), _Replay(envs), _discount(bug, given.gamma)
    if bug == "undetached" and variant % 4 < 3:  # a gradient can reach only the network in training
        target = online
    support = np.linspace(-20.0, given.reach if variant % 2 else 20.0, atoms)
    if bug == "lost-mass":  # it takes a reward of 0 that lands on an atom
        support = np.linspace(-given.reach, given.reach, atoms)
    if bug == "narrow-support":
        support = np.linspace(-5.0, 5.0, atoms)

    def values_of(outputs):
        return outputs if atoms == 1 else softmax(outputs.reshape(-1, 2, atoms)) @ support

    def q_values(seen):
        return values_of(online(seen))

    yield {"policy": q_values, "critic": q_values}
    for update in itertools.count():
        epsilon = 0 if bug == "no-exploration" else max(given.epsilon, 1 - 3 * (1 - envs.left))
        seen, coins = envs.seen, generator.random(given.envs)
        actions = np.where(coins < epsilon, coins < epsilon / 2, q_values(seen).argmax(axis=1))
        replay.add(seen, actions, *envs.step(actions))
        if envs.steps < 500:
            continue
        if update % given.sync == 0 and bug != "frozen-target":
            target.weights = online.weights.copy() if target is not online else online.weights

        places, weights = replay.sample(generator, given.batch, horizon, is_prioritised)
        rewards, after, discounts = replay.returns(places, horizon, gamma, bug)
        layers, later = online.forward(replay.seen[places]), target.forward(after)
        rows = np.arange(given.batch)
        taken, best = (rows, replay.actions[places]), (rows, values_of(later[-1]).argmax(axis=1))
        if atoms == 1:
            targets = rewards + discounts * later[-1][best]
            errors = layers[-1][taken] - (targets.mean() if bug == "broadcast" else targets)
            replay.priorities[places] = (np.abs(errors) + 0.01) ** given.exponent
            errors = np.clip(errors, -1, 1) if bug == "huber" else errors
            errors = errors * (1 if bug == "no-weights" else weights)
        else:
            masses = softmax(later[-1].reshape(-1, 2, atoms))[best]
            targets = _projected(
                rewards[:, None] + discounts[:, None] * support, masses, support, bug
            )
            predicted = softmax(layers[-1].reshape(-1, 2, atoms))[taken]
            errors = predicted * targets.sum(axis=1, keepdims=True) - targets
        slope = np.zeros((given.batch, 2, atoms))
        slope[taken] = errors.reshape(given.batch, atoms)
        gradient = online.gradient(layers, slope.reshape(given.batch, -1))
        if bug == "undetached":
            slope = np.zeros((given.batch, 2))
            slope[best] = -discounts * errors
            gradient += target.gradient(later, slope)
        rate = given.rate * (1 if is_plain else envs.left)
        online.descend(gradient, rate / (300 if bug == "slow" else 1))


def c51(make_env, seed, bug=None, variant=0):
    """`dqn`, with a categorical distribution of the return."""
    return dqn(make_env, seed, bug, variant, atoms=41)


plain_dqn = functools.partial(dqn, is_plain=True)
plain_c51 = functools.partial(dqn, atoms=41, is_plain=True)


def _projected(returns, masses, support, bug):
    """Each return's mass, shared between the atoms on either side of it."""
    place = (np.clip(returns, support[0], support[-1]) - support[0]) / (support[1] - support[0])
    below = np.floor(place).astype(int)
    to_above = place - below
    to_below = np.ceil(place) - place if bug == "lost-mass" else 1 - to_above
    below += (len(support) + 1) * np.arange(len(place))[:, None]
    size = (len(support) + 1) * len(place)
    shared = np.bincount(below.ravel(), (masses * to_below).ravel(), size)
    shared += np.bincount(below.ravel() + 1, (masses * to_above).ravel(), size)
    return shared.reshape(len(place), -1)[:, :-1]
