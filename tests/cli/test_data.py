"""Commands on a user's export: the rows are chosen alike in each, and the answer comes first."""

import re

import pytest

EXPORT = """date,time,currency,fare
2024-03-02,09:00,USD,3
2024-03-01,17:00,usd,-1
2024-03-01,12:00,INR,450
2024-03-01,08:00,USD,70
"""
CHOICE = "--where currency=USD --order-by date --order-by time --negatives zero"


@pytest.fixture(autouse=True)
def export(tmp_path):
    (tmp_path / "a.csv").write_text(EXPORT + "2023-01-01,08:00,USD,1\n" * 9)


@pytest.mark.parametrize(
    "command",
    [
        "solve",
        "backtest",
        "render",
        "benchmark --agent dp --workers 0",
        "train --steps 64 --set num_envs=4 --set n_steps=8 --set batch_size=32",
    ],
)
def test_the_first_line_counts_what_was_left_out(command, osud):
    if command.startswith("train"):
        pytest.importorskip("stable_baselines3")
    result = osud(*f"{command} --data a.csv --n 2 {CHOICE} --last 11".split())
    assert result.status == 0, result.err
    counts = "11 values, 1 filtered out, 1 earlier left out, 1 negative read as 0"
    assert counts in result.out.splitlines()[0]


def test_the_answer_worked_by_hand(osud):
    """The values are 0 and 3. The last step is worth 0.75, and the first 0.5·(1.875 + 0.75)."""
    flags = f"solve --data a.csv --n 2 --p 0.5 {CHOICE} --last 2".split()
    assert osud(*flags).out.splitlines()[2:8] == [
        "The rule of dp:",
        "  at step 1, accept at least 0.75",
        "It earns 1.3125 on average from 2 arrivals, and its chance of a disruption is 62.5%.",
        "A bad window of 2 arrivals earns nothing, and 62.5% of all windows are that bad.",
        "For one fixed threshold (best-single), accept at least 3.",
        "That earns 1.3125 on average from 2 arrivals, and its chance of a disruption is 43.8%.",
    ]
    assert osud(*flags, "--json").json.keys() == osud("solve", "--n", 2, "--json").json.keys()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--downtime 1", "disruptions on average"),
        ("--p-by-accepts 0.1,0.5", "before any acceptance"),
        ("--objective max", "best-single"),
        ("--penalty 2", "best-single"),
        ("--max-disruptions 0.1", "disruption is 10%"),
        ("--method simulate --episodes 50", "earns about"),
    ],
)
def test_the_answer_in_each_variant(flags, words, osud):
    printed = osud(*f"solve --data a.csv --n 5 {CHOICE} {flags}".split()).out
    assert words in printed.partition("Clairvoyant")[0]


@pytest.mark.parametrize("values", [(1234567.89, 10.0), (1.23456789e-7, 1e-12)])
def test_money_is_in_plain_digits_and_a_threshold_keeps_its_side(values, osud, tmp_path):
    (tmp_path / "b.csv").write_text("price\n{}\n{}\n".format(*values))
    printed = osud("solve", "--data", "b.csv", "--p", 0.5, "--n", 3).out
    assert not re.search(r"\de[+-]\d", printed)
    assert float(re.search(r"best-single\), accept at least ([\d.]+\d)", printed)[1]) == values[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--data a.csv --where currency", "COLUMN=VALUE"),
        ("--data a.csv --where fare>=0", "COLUMN=VALUE"),
        ("--data a.csv --where currency=EUR", "That column has 'USD', 'usd', 'INR'"),
        ("--data a.csv --last 0", "at least 1"),
        *(
            (flag, "no effect without --data")
            for flag in ("--where a=b", "--last 3", "--order-by a")
        ),
    ],
)
def test_refusals(flags, cause, osud):
    result = osud("solve", *flags.split())
    assert (result.status, cause in result.err) == (2, True), result.err
