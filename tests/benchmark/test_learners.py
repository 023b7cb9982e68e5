"""A learner has one budget and one seed, wherever and however it steps."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from osud_env import Problem
from osud_env.baselines import as_policy
from osud_env.benchmark import Sweep, check_learner, run_sweep
from osud_env.benchmark._sweeps.budget import learn
from osud_env.scoring import score

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")
SHORT = Problem(n=3, p=0.5)
REFUSAL = "cannot be copied or sent to another process"


def above_1(seen):
    return seen[:, 0] > 1


def play(env, steps, choose=lambda env: 0):
    seen = [env.reset()[0][0]]
    for _ in range(steps):
        row, _, ended, cut, _ = env.step(choose(env))
        seen.append(env.reset()[0][0] if ended or cut else row[0])
    return seen


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_environments_in_subprocesses_are_refused(context):
    def learner(make_env, seed):
        envs = gym.vector.AsyncVectorEnv([make_env, lambda: make_env()], context=context)
        try:
            yield above_1
        finally:
            envs.close()

    with pytest.raises(ValueError, match=REFUSAL):
        learn(learner, SHORT, 0, 50)


@pytest.mark.parametrize("steps", [5, 500])
@pytest.mark.parametrize("is_made_here", [False, True])
def test_so_is_any_play_there_whatever_becomes_of_it(steps, is_made_here):
    def learner(make_env, seed):
        env = make_env() if is_made_here else None
        context = multiprocessing.get_context("fork")
        worker = context.Process(target=lambda: play(env or make_env(), steps))
        worker.start()
        worker.join()
        if worker.exitcode:
            raise EOFError
        return above_1

    (finding,) = check_learner(learner, probes="learns", steps=50).findings
    assert REFUSAL in finding


def test_sb3s_subprocesses():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")

    def learner(make_env, seed):
        vec_env.SubprocVecEnv([make_env] * 2, "fork").close()
        return above_1

    with pytest.raises(ValueError, match=REFUSAL):
        learn(learner, SHORT, 0, 50)


def test_copies_of_the_factory_and_threads_share_the_budget():
    taken = []

    def learner(make_env, seed):
        yield above_1
        copies = copy.deepcopy(make_env), pickle.loads(pickle.dumps(make_env))
        envs = [each() for each in (make_env, *copies)]
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda env: play(env, 999, lambda _: taken.append(1) or 0), envs))

    learn(learner, SHORT, 0, 1000)
    assert len(taken) == 1000 + 3  # each thread chose one action more


def values_seen(seed, choose, prepare=lambda env: None):
    seen = []

    def learner(make_env, seed):
        prepare(env := make_env())
        seen.extend(play(env, 60, choose))
        return above_1

    learn(learner, SHORT, seed, 100, checkpoints=0)
    return seen


@pytest.mark.parametrize(
    "choose",
    [
        lambda env: env.action_space.sample(),
        lambda env: env.np_random.integers(2),
        lambda env: int(env.observation_space.sample()[1] < 0.5),
        lambda env: gym.vector.utils.batch_space(env.action_space, 2).sample()[0],
    ],
)
def test_the_seed_fixes_whatever_a_learner_draws_from_its_environment(choose):
    assert values_seen(0, choose) == values_seen(0, choose) != values_seen(1, choose)


def test_a_generator_that_is_set_is_honoured():
    def own(env):
        env.np_random = np.random.default_rng(7)

    own(plain := gym.make("OSUD-v0", problem=SHORT))
    assert values_seen(0, lambda _: 1, own) == play(plain, 60, lambda _: 1)


@pytest.mark.parametrize("ordered", [False, True])
def test_the_budget_may_run_out_inside_a_jax_callback(ordered):
    jax = pytest.importorskip("jax")
    from jax.experimental import io_callback

    def learner(make_env, seed):
        env, shape = make_env(), jax.ShapeDtypeStruct((), np.float32)

        def step(total, _):
            return total + io_callback(lambda: play(env, 1)[0], shape, ordered=ordered), None

        train, mean = jax.jit(lambda: jax.lax.scan(step, 0.0, length=7)[0] / 7), 1.0
        while True:
            yield jax.jit(lambda seen, mean=mean: seen[:, 0] > mean)
            mean = train()

    for _ in range(2):  # the first must leave JAX fit for the second
        _, curve = learn(learner, SHORT, 0, 30, checkpoints=2)
        assert [point["of_optimal"] > 0.8 for point in curve] == [True, True]


def test_an_error_before_the_budget_is_spent_is_still_the_learners():
    def learner(make_env, seed):
        yield above_1
        play(make_env(), 50)
        raise RuntimeError("its own")

    with pytest.raises(RuntimeError, match="its own"):
        learn(learner, SHORT, 0, 50)


def soft(seen):
    return 1 / (1 + np.exp(np.clip(0.5 - seen[:, :1], -9, 9)))


@pytest.mark.parametrize("policy", [soft, as_policy(soft, SHORT)])
def test_one_column_of_probabilities_is_scored_by_its_likelier_action(policy, tmp_path):
    greedy = score(lambda seen: seen[:, 0] > 0.5, SHORT)
    learned, curve = learn(lambda *_: policy, SHORT, 0, 10)
    assert score(learned, SHORT).value == curve[-1]["value"] == pytest.approx(greedy.value)
    assert score(policy, SHORT).value < 0.95 * greedy.value


def test_in_a_check_up_and_in_the_learning_suite_too(tmp_path):
    def learner(make_env, seed):
        return lambda seen: 0.4 + 0.2 * (seen[:, 0] > 1)

    assert check_learner(learner, probes="learns").probes["learns"].score == pytest.approx(1)
    sweep = Sweep({"short": SHORT}, [learner], seeds=1, budget=10)
    (cell,) = run_sweep(sweep, tmp_path, workers=0).to_dict()["cells"]
    assert cell["value"] == pytest.approx(score(above_1, SHORT).value)
