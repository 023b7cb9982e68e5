import re

import numpy as np
import pytest

ITEMS = "item,value\nA,100\nB,200\nC,400\n"


@pytest.mark.parametrize(
    "label", ["Totale", "Totaal", "合計", "Итого", "All", "", "Kokku", "Sum of all", "Σ"]
)
@pytest.mark.parametrize("layout", [ITEMS + "{},700\n", "item,value\n{},700\nA,100\nB,200\nC,400"])
def test_a_total_in_any_language_below_or_on_top(read, values, label, layout):
    with pytest.raises(ValueError, match=r"700'\] is a total.*--drop-invalid"):
        read(layout.format(label), "value")
    assert values(layout.format(label), "value", drop_invalid=True) == [100, 200, 400]


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (ITEMS + "Total,701\nSource: our shop,\n", [100, 200, 400]),
        ("value\n100\n200\n400\n\n700\n", [100, 200, 400]),
        (ITEMS + "Totale,750\n", [100, 200, 400]),
        (ITEMS + "All,233.33\n", [100, 200, 400]),
        (ITEMS + "Total,700\nMoyenne,233\nMax,400\nCount,3\n", [100, 200, 400]),
        ("item;value\nA;10,4\nB;20,4\nC;40,4\nYhteensä;71\n", [10.4, 20.4, 40.4]),
        ("day,value\n2024-01-01,1\n2024-01-02,2\nYear,3\n", [1, 2]),
        ("item,value\nA,50\nB,-10\nC,20\n,60\n", [50, 20]),
        ("item,value\nAb,12.5\nCd,31\nEf,7.25\nGh,20\nKokku,70.75\n", [12.5, 31, 7.25, 20]),
        ("item,qty,value\nAb,2,100\nCd,1,200\nEf,5,400\nKokku,8,700\n", [100, 200, 400]),
        (
            "i,value\na,1\nb,2\nSubtotal,3\nc,4\nSubtotal,4\nd,5\ne,6\nSubtotal,11\nTotal,18",
            [1, 2, 4, 5, 6],
        ),
        ("i,value\na,10\nb,20\n,30\nc,5\nd,6\n,11\n,41\n", [10, 20, 5, 6]),
        ("i,value\na,10\nb,20\nVahesumma,30\nc,15\nd,16\nVahesumma,31\n", [10, 20, 15, 16]),
        ("i,value\nNorth,30\na,10\nb,20\nSouth,31\nc,15\nd,16\nGrand Total,61\n", [10, 20, 15, 16]),
        ("i,value\nTotal,61\nNorth,30\na,10\nb,20\nSouth,31\nc,15\nd,16\n", [10, 20, 15, 16]),
        ("i,value\nTotal N,3\na,1\nb,2\nTotal S,9\nc,4\nd,5\n", [1, 2, 4, 5]),
    ],
)
def test_rounded_totals_subtotals_and_means(read, values, text, plain):
    with pytest.raises(ValueError, match="--drop-invalid"):
        read(text, "value")
    assert values(text, "value", drop_invalid=True) == plain


@pytest.mark.parametrize(
    ("text", "count", "note"),
    [
        (ITEMS + "D,700\n", 4, "row 5.*equals the sum"),
        ("value\n100\n200\n400\n700\n", 4, "row 5.*equals the sum"),
        ("id,value\n1,1\n2,2\n3,3\n", 3, "row 4.*equals the sum"),
        ("item,value\nA,100\nB,200\nC,300\nAccount Total,650", 4, "row 5.*label suggests"),
    ],
)
def test_a_sum_alone_or_a_word_alone_earns_a_note(read, text, count, note):
    found = read(text, "value")
    assert len(found.values) == count
    assert re.search(note, found.note)


@pytest.mark.parametrize(
    "text",
    [
        "film,value\nTotal Recall,9\nUp,5\nJaws,7\nAll Is Lost,6\n",
        "station,value\nTotal,1.85\nShell,1.79\nBP,1.82\n",
        "name,value\nAnn,30\nBob,25\nMax,30\n",
        "name,value\na,1\nb,2\n,3\nc,9\nd,4\ne,4\nf,7\ng,1\nh,2\ni,5\nj,6\nk,2\n",
        "size,value\n" + "All,0\n" * 5,
    ],
)
def test_names_that_only_sound_like_totals(read, text):
    found = read(text, "value")
    assert (len(found.values), found.note) == (text.count("\n") - 1, "")


def test_small_counts_are_always_read(values):
    random, names = np.random.default_rng(0), ["pear", "Fig", "red plum", "KIWI", "nut 2"]
    for _ in range(300):
        counts = random.integers(0, 5, random.integers(2, 8)).tolist()
        rows = [f"{i},{random.choice(names)},{count}" for i, count in enumerate(counts)]
        assert values("\n".join(["id,name,n", *rows]), "n") == counts


def test_subtotals_deep_in_a_long_file(values):
    groups = np.random.default_rng(0).integers(1, 900, (8, 1000))
    text = "item,value\n" + "".join(
        "".join(f"x,{value}\n" for value in group) + f"Итого,{group.sum()}\n" for group in groups
    )
    assert values(text, drop_invalid=True) == groups.ravel().tolist()


def test_a_column_saved_alone_keeps_a_row_taken_for_a_total(read, values):
    with pytest.raises(ValueError, match="save the column alone"):
        read(ITEMS + "Piano,700\n")
    assert values("value\n100\n200\n400\n700\n") == [100, 200, 400, 700]
