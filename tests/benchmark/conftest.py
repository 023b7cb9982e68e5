import shutil

import pytest
from cases import ROOT


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """A user's folder, with their own agents in it."""
    shutil.copy(ROOT / "tests/support/contenders.py", tmp_path / "mine.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OSUD_TEST_FOLDER", str(tmp_path))
    return tmp_path
