import pytest


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("[10, null, 25.5]", None),
        ('["$10", "", "25.50"]', None),
        ('[{"a": "x", "price": 10}, {"a": "y"}, {"price": 25.5, "a": "z"}]', None),
        ('{"price": 10}\n{"price": null}\n\n{"price": 25.5}\n', "price"),
        ('{"id": [1, 2, 3], "price": [10, NaN, 25.5], "currency": "USD"}', "price"),
        ('{"meta": {"n": 3}, "data": [{"price": 10}, {}, {"price": 25.5}]}', None),
        ('{"a": {"b": [{"p": {"net": 10}}, {"p": null}, {"p": {"net": 25.5}}]}}', "p.net"),
        ('[["id", "price"], [1, 10], [2, null], [3, 25.5]]', "price"),
    ],
)
def test_shapes(read, text, column):
    found = read(text, column)
    assert (found.values.tolist(), found.skipped) == ([10, 25.5], 1)


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
@pytest.mark.parametrize("index", [None, ["x", "y", "z"]])
def test_each_orient_of_pandas(values, orient, index):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"item": ["a", "b", "c"], "price": [2010, 800, 25.5]}, index)
    for column in (None, 2, 2 if orient == "values" else "price"):
        assert values(frame.to_json(orient=orient), column) == [2010, 800, 25.5]
    if orient not in ("columns", "values"):
        assert values(frame["price"].to_json(orient=orient)) == [2010, 800, 25.5]


def test_keys_that_could_be_rows_or_columns(read, values):
    text = '{"a": {"x": 1, "y": 2}, "b": {"x": 3, "y": 5}}'
    with pytest.raises(ValueError, match="--column a name"):
        read(text, 1)
    assert (values(text, "a"), values(text, "x")) == ([1, 2], [1, 3])


def test_several_tables_need_a_choice(read, values):
    text = '{"bids": [{"price": 1}], "asks": [{"price": 2}]}'
    with pytest.raises(ValueError, match="--sheet"):
        read(text, "price")
    assert values(text, "price", sheet="asks") == [2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[1, 2,\n3,\n4", "not valid JSON"),
        ('[{"p": 1, "p": 2}]', "given twice"),
        ('[{"p": 1}, {"p": true}]', "row 2: 'True' is not a number"),
        pytest.param("[" * 200_000, "nested too deeply", id="deep"),  # Python 3.13 takes thousands
        ("[]", "no column of numbers"),
        ('{"a": 1.5, "b": 2, "Total": 3.5}', "is a total"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_brackets_in_a_header_are_not_json(values):
    assert values("[id],[price]\n1,10\n", "[price]") == [10]
