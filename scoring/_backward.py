"""The backward pass: a policy's value in every state, on the integrals of the forward pass."""

import numpy as np

from osud_env._model import Model
from osud_env._progress import report, track
from osud_env._types import Floats
from osud_env.baselines import StateValues, backward, levels_of
from osud_env.scoring._occupancy import MAX_SEARCHED, acceptance, expected_rewards
from osud_env.scoring._occupancy_largest import LEAVING, LEVELS, REWARD, read_policy
from osud_env.scoring._scan import Scanner

_MAX_STATES = 25_000_000
_FEWEST_LEVELS = 2000  # of the best so far, on a long horizon
_FEWEST_COUNTS = 128


def backward_pass(scanner: Scanner, gamma: float) -> StateValues:
    """The policy's discounted total from each state, before the state's value arrives."""
    is_sum = scanner.problem.model.payoff.is_additive
    return (_by_count if is_sum else _by_best)(scanner, gamma)


def valued_counts(model: Model) -> int:
    """How many counts of acceptances get a value. No policy reaches another once in 1e12 tries."""
    return max(_FEWEST_COUNTS, model.risk.reachable_counts(model.n, 1e-12))


def _by_count(scanner: Scanner, gamma: float) -> StateValues:
    """U_t(k) = the expected reward + γ·E[U after the step]. Without a count, k is always 0."""
    model = scanner.problem.model
    counts = np.arange(_needed_counts(model), dtype=np.float64)
    shares, rewards = _shares_and_rewards(scanner, counts)
    values = np.zeros((model.n + 1, len(counts)))
    for outlook in backward(model, values, "Valuing the states", gamma):
        values[outlook.step] = outlook.value(shares[outlook.step], rewards[outlook.step])
    return StateValues(counts, values, gamma=gamma)


def _needed_counts(model: Model) -> int:
    """The valued counts, and those that the last of them can go on to."""
    if not model.statistic:
        return 1
    valued = valued_counts(model)
    survival = np.cumprod(1 - model.risk.at(0, np.arange(valued, model.n)))
    return min(model.n, valued + int(np.count_nonzero(survival > 1e-12)) + 1)


def _shares_and_rewards(scanner: Scanner, counts: Floats) -> Floats:
    """For each step and count: the chance of an acceptance, and the expected reward."""
    model = scanner.problem.model
    _check_size(scanner, len(counts), read=len(counts) * (model.n - len(counts) // 2))
    steps, columns = np.nonzero(counts <= np.arange(model.n)[:, None])  # the others cannot occur
    tables = np.zeros((2, model.n, len(counts)))
    for part, segments in scanner.batches(steps, counts[columns]):
        step, column = steps[part], columns[part]
        shares = acceptance(scanner, step, segments)
        rewards = expected_rewards(model, step, counts[column], shares, segments)
        tables[:, step, column] = shares, rewards
        report("Reading the policy", min(1.0, part.stop / len(steps)))
    return tables


def _by_best(scanner: Scanner, gamma: float) -> StateValues:
    """U_t(m) = the expected reward + γ·(P(m stays)·U_{t+1}(m) + E[U_{t+1}(X); X replaces m])."""
    model = scanner.problem.model
    cells = min(LEVELS, max(_FEWEST_LEVELS, _MAX_STATES // (2 * model.n)))
    levels = levels_of(model.arrivals.dist, model.n, cells, cells)
    best, mass = levels.values, np.diff(levels.edges)  # the largest first
    _check_size(scanner, len(best), read=model.n * min(len(best), 200))
    # The forward pass reads the policy closely where it goes. Here every level may be asked for.
    importance = 10 * (mass + 1 / len(best))
    values = np.zeros((model.n + 1, len(best)))
    for step in track("Valuing the states", range(model.n - 1, -1, -1)):
        later = gamma * values[step + 1]
        read, rates, improving = read_policy(scanner, step, levels, importance)
        top_sums = np.append(0.0, np.cumsum(mass * later))
        low, high = np.interp([improving.low, improving.high], levels.edges, top_sums)
        gain = rates[REWARD] + (1 - model.p) * improving.total(high - low, len(read))
        order = read.argsort()
        gain, leaving = (
            np.interp(-best, -best[read[order]], rate[order]) for rate in (gain, rates[LEAVING])
        )
        values[step] = gain + (1 - leaving) * later
    return StateValues(best[::-1], values[:, ::-1], gamma=gamma)


def _check_size(scanner: Scanner, levels: int, read: int) -> None:
    """The table has `levels` columns, and the policy is read in `read` states."""
    n = scanner.problem.n
    if n * levels > _MAX_STATES or (scanner.must_search and read > MAX_SEARCHED):
        raise ValueError(
            f"This policy's true values need too large a table: {n:,} steps by {levels:,} levels "
            f"of the {scanner.problem.model.statistic} so far. Lower n."
        )
