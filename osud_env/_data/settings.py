"""Read a JSON or TOML file of settings."""

import json
import tomllib
from pathlib import Path

from osud_env._data.formats import decode, unique_keys
from osud_env._data.limits import read_bytes
from osud_env._types import Json


def read_settings(path: Path) -> Json:
    text = decode(read_bytes(path), str(path)).text
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        settings = (
            json.loads(text, object_pairs_hook=unique_keys) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}.") from None
    if not isinstance(settings, dict):
        raise ValueError(f"{path} must hold a table of keys and values.")
    return settings
