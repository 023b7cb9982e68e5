"""An id's episodes under a seed never change, and nor do the columns that stored agents read."""

import numpy as np
import pytest
import release


def recorded():
    for folder in release.RELEASES:
        with np.load(folder / "episodes.npz") as archive:
            for env_id in dict.fromkeys(name.split("/")[0] for name in archive):
                yield pytest.param(folder, env_id, id=f"{folder.name}-{env_id}")


@pytest.mark.parametrize(("folder", "env_id"), list(recorded()))
def test_seeded_episodes(folder, env_id):
    today = release.episodes(env_id)
    with np.load(folder / "episodes.npz") as archive:
        for name in (name for name in archive if name.startswith(f"{env_id}/")):
            # The last bits of a logarithm differ between processors.
            np.testing.assert_allclose(today[name], archive[name], 1e-6, 1e-6, err_msg=name)
