import gymnasium as gym
import numpy as np
import pytest

FIELDS = {"n": 4, "dist": [4], "p_by_accepts": [0, 1], "zeta": 0.5}


def play(env):
    env.reset(seed=0)
    for action in (1, 0, 1):
        env.step(action)
    return env


def test_text_shows_values_decisions_and_the_total():
    lines = [
        line.split()
        for line in play(gym.make("OSUD-v0", render_mode="ansi", **FIELDS)).render().splitlines()
    ]
    assert lines[1:4] == [
        ["1", "4", "accepted", "4"],
        ["2", "4", "rejected", "4"],
        ["3", "4", "disrupted", "6"],
    ]


def test_the_picture_shows_the_disruption():
    env = gym.make("OSUD-v0", render_mode="rgb_array", **FIELDS)
    env.reset()
    before, after = env.render(), play(env).render()
    assert (after.dtype, after.shape[2]) == (np.uint8, 3)
    assert (after == (213, 94, 0)).all(axis=2).sum() > 10 * (before == (213, 94, 0)).all(
        axis=2
    ).sum()


def test_human_mode_prints_where_there_is_no_screen(capsys):
    play(gym.make("OSUD-v0", render_mode="human", **FIELDS)).close()
    assert "disrupted. Total 6" in capsys.readouterr().out


def test_the_vector_env_renders_each_copy():
    envs = gym.make_vec("OSUD-v0", 2, render_mode="ansi", **FIELDS)
    envs.reset()
    envs.step([1, 0])
    assert ["accepted" in text for text in envs.render()] == [True, False]


def test_record_video(tmp_path):
    pytest.importorskip("moviepy")
    env = gym.make("OSUD-v0", render_mode="rgb_array", **FIELDS)
    play(gym.wrappers.RecordVideo(env, str(tmp_path / "video"))).close()
    assert next((tmp_path / "video").glob("*.mp4")).stat().st_size > 1000
