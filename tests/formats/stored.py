"""Comparing what was stored with what is read now."""

import json


def lost(then, now, path=""):
    """Where `now` lacks something of `then`, or differs from it. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        missing = [f"{path}/{key}" for key in then if key not in now]
        shared = (key for key in then if key in now)
        return missing + [x for key in shared for x in lost(then[key], now[key], f"{path}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return lost(dict(enumerate(then)), dict(enumerate(now)), path)
    return [] if then == now else [path]


def record_in(folder):
    """As it is stored, but for the format's number."""
    data = json.loads((folder / "record.json").read_bytes())
    del data["format"]
    return data
