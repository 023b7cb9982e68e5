import pytest

from osud_env import read_values


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose name says nothing true of its format."""

    def read_content(content, column=None, saved_in="utf-8", **options):
        data = content if isinstance(content, bytes) else content.encode(saved_in)
        (tmp_path / "data.csv").write_bytes(data)
        return read_values(tmp_path / "data.csv", column, **options)

    return read_content


@pytest.fixture
def values(read):
    return lambda *arguments, **options: read(*arguments, **options).values.tolist()
