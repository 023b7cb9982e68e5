import pytest


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("gbk", "价格"),
        ("shift_jis", "価格"),
        ("euc_jp", "価格"),
        ("iso2022_jp", "価格"),
        ("big5", "價格"),
        ("euc_kr", "가격"),
        ("cp1251", "Цена"),
        ("koi8_r", "Цена"),
        ("cp1250", "Wartość"),
        ("cp1253", "Τιμή"),
        ("cp1256", "السعر"),
        ("cp874", "ราคา"),
    ],
)
def test_the_name_settles_the_encoding(read, encoding, name):
    found = read(f"id,{name}\n1,10\n2,25\n", name, encoding)
    assert (found.values.tolist(), found.source) == ([10, 25], f"data.csv#{name}")


def test_the_advised_flag_works(read, osud, tmp_path):
    with pytest.raises(ValueError, match="--encoding"):
        read("id,price\n1,10元\n2,30元\n", "price", "gbk")
    flags = ["--column", "price", "--encoding", "gbk", "--n", 1, "--p", 0]
    assert "2 values" in osud("solve", "--data", tmp_path / "data.csv", *flags).out


def test_the_yen_sign_of_shift_jis(values):
    assert values("品,価格\nあ,\\120\nい,\\80\n", "価格", "cp932") == [120, 80]


@pytest.mark.parametrize(
    ("encoding", "cause"), [("klingon", "Unknown"), ("zip", "Unknown"), ("utf-8", "not in utf-8")]
)
def test_a_wrong_encoding(read, encoding, cause):
    with pytest.raises(ValueError, match=cause):
        read("价格\n1\n", None, "gbk", encoding=encoding)
