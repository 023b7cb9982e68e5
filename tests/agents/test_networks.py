"""Networks in the forms that people deploy: quantised, halved, exported, masked, with a memory."""

import gymnasium as gym
import numpy as np
import pytest
from cases import assert_covers

sb3_contrib = pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib.common.wrappers import ActionMasker
from torch import distributions, nn

from osud_env import Problem
from osud_env._policies import adapters
from osud_env.agents import train
from osud_env.baselines import as_policy
from osud_env.scoring import score

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")

PROBLEM = Problem(n=20)


def linear(weight=((0, 10.0, 0), (0, 0, 0)), bias=(0, 3.0)):
    """By default it accepts the top 0.3."""
    layer = nn.Linear(3, 2)
    layer.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias)})
    return nn.Sequential(layer)


GREEDY, SAMPLED = (score(linear(), PROBLEM, greedy=it).value for it in (True, False))


def one_at_a_time(module, problem):
    def policy(seen):
        return torch.cat([module(row[None]) for row in torch.from_numpy(seen)])

    return score(policy, problem).value


def test_a_quantised_network_is_scored_as_it_plays():
    problem = Problem(n=4, dist="expon:scale=10")
    module = torch.ao.quantization.quantize_dynamic(linear())
    found = score(module, problem)
    assert found.value == pytest.approx(one_at_a_time(module, problem), rel=1e-6)
    assert found.of_optimal == pytest.approx(0.717, abs=0.01)


def test_batch_norm_needs_running_statistics():
    assert score(nn.Sequential(linear(), nn.BatchNorm1d(2)), PROBLEM).value == pytest.approx(GREEDY)
    with pytest.raises(ValueError, match="fixed statistics"):
        score(nn.Sequential(nn.BatchNorm1d(3, track_running_stats=False), linear()), PROBLEM)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_a_softmax_of_low_precision_is_not_taken_for_logits(dtype):
    module, problem = nn.Sequential(linear(), nn.Softmax(-1)).to(dtype), Problem(n=3)
    expected = score(linear(), problem, greedy=False).value
    for policy in (module, lambda seen: module(torch.from_numpy(seen).to(dtype)).float()):
        assert score(policy, problem, greedy=False).value == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64])
@pytest.mark.parametrize("dist", ["expon", "uniform:loc=100,scale=10", "pareto:b=3"])
def test_an_ordinary_network_is_neither_refused_nor_slowed_for_its_rounding(dtype, dist):
    for seed in range(5):
        torch.manual_seed(seed)
        layers = nn.Linear(3, 256), nn.LayerNorm(256), nn.ReLU(), nn.Linear(256, 64), nn.Tanh()
        policy = as_policy(nn.Sequential(*layers, nn.Linear(64, 2)).to(dtype), Problem(dist=dist))
        assert (policy.why_not_markov, policy.draws_actions, policy.plays_row_by_row) == ("", 0, 0)


class Finishing(nn.Module):
    def __init__(self, finish):
        super().__init__()
        self.body, self.finish = linear(), finish

    def forward(self, seen):
        return self.finish(self.body(seen))


class WithPredict(Finishing):
    def predict(self, seen):
        return self(seen)


def bernoulli(logits):
    return distributions.Bernoulli(logits=logits[:, 1] - logits[:, 0])


def exported(rows, **options):
    return torch.export.export(linear(), (torch.ones(rows, 3),), **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: exported(2, dynamic_shapes=[{0: torch.export.Dim("rows")}]),
        lambda: exported(2, dynamic_shapes=[{0: torch.export.Dim("rows")}]).module(),
        lambda: exported(64).module(),
        lambda: torch.jit.freeze(torch.jit.script(linear().eval())),
        lambda: torch.jit.trace(linear(), torch.ones(1, 3)),
        lambda: WithPredict(lambda logits: logits).double(),
        lambda: WithPredict(bernoulli),
        lambda: linear().forward,
        lambda: Finishing(bernoulli),
        lambda: Finishing(lambda logits: distributions.Categorical(logits=logits)).forward,
        lambda: Finishing(lambda logits: logits.squeeze()),
    ],
)
def test_every_form_of_one_network_gets_its_score(make):
    policy = make()
    assert score(policy, PROBLEM).value == pytest.approx(GREEDY, rel=1e-6)
    assert score(policy, PROBLEM, greedy=False).value == pytest.approx(SAMPLED, rel=1e-6)


def test_a_returned_normal_is_a_threshold_and_its_noise():
    def normal(seen):
        return distributions.Normal(torch.zeros(len(seen), 1), 0.3)

    options = {"problem": Problem(n=5, p=0.9, zeta=1), "view": "threshold"}
    assert score(normal, **options) == score(lambda seen: 0 * seen[:, 0], **options)
    drawn = score(lambda seen: normal(seen).sample(), method="regret", seed=0, **options)
    assert_covers(drawn, score(normal, greedy=False, **options).value)


def test_a_recurrent_module_that_hides_its_state_is_refused():
    class Recurrent(nn.Module):
        def __init__(self):
            super().__init__()
            self.cell, self.hidden = nn.GRUCell(3, 2), None

        def forward(self, seen):
            fits = self.hidden is not None and len(self.hidden) == len(seen)
            self.hidden = self.cell(seen, self.hidden if fits else None)
            return self.hidden

    with pytest.raises(ValueError, match="episode_start"):
        score(Recurrent(), Problem(n=5))


def test_a_modules_counter_is_seen_though_it_ends_each_episode_as_it_began():
    class Impatient(nn.Module):
        def __init__(self):
            super().__init__()
            self.register_buffer("waited", torch.zeros(1))

        def forward(self, seen):
            accept = (seen[:, 1] < 0.05) | (self.waited >= 8)
            self.waited = (self.waited + 1) * ~(accept | (seen[:, 2] < 0.03))
            return accept.float()

    assert as_policy(Impatient(), Problem(n=50, p=0.02)).why_not_markov


def test_batch_norm_that_a_function_leaves_in_training_mode_keeps_its_statistics():
    module = nn.Sequential(nn.BatchNorm1d(3), linear())
    with pytest.raises(ValueError, match="fixed statistics"):
        score(lambda seen: module(torch.from_numpy(seen)), PROBLEM)
    assert module[0].num_batches_tracked == 0


def test_a_wrapper_that_saves_tensors_is_stopped(tmp_path, monkeypatch):
    class Saving(gym.Wrapper):
        def reset(self, **options):
            torch.save(torch.ones(1), "last.pt")
            return self.env.reset(**options)

    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="Cannot score through Saving"):
        score(linear(), PROBLEM, view=Saving(gym.make("OSUD-v0", problem=PROBLEM)))
    assert not any(tmp_path.iterdir())


def test_a_model_is_never_scored_without_its_masks():
    plain = gym.make("OSUD-v0", problem=PROBLEM)
    masked = ActionMasker(plain, lambda env: np.array([True, env.unwrapped.state.value >= 1.5]))
    model = sb3_contrib.MaskablePPO("MlpPolicy", masked, seed=0)
    model.policy.action_net.bias.data[1] = 9  # it accepts whatever it may
    unattached = model.policy
    for source, view in [(model, None), (model, masked), (unattached, None), (unattached, "raw")]:
        with pytest.raises(ValueError, match="action_masks=masks_for"):
            score(source, PROBLEM, view=view)

    def with_masks(seen):
        masks = np.column_stack([np.ones(len(seen), bool), seen[:, 0] >= 1.5])
        return model.predict(seen, deterministic=True, action_masks=masks)[0]

    assert score(with_masks, PROBLEM) == score(lambda seen: seen[:, 0] >= 1.5, PROBLEM)
    assert score(model, PROBLEM, view=plain) == score(lambda seen: seen[:, 0] >= 0, PROBLEM)


def test_training_never_checks_by_play(monkeypatch):
    monkeypatch.setattr(adapters, "check_by_play", lambda *_: pytest.fail("It was checked."))
    assert len(train(Problem(n=5), steps=2000, evaluations=2).curve) > 1
