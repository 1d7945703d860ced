"""JSON, made in pieces: the encoder keeps the GIL for as long as a call to it takes."""

import json
from collections.abc import Iterator

AT_A_TIME = 100  # items of a list


def encode(value: object) -> bytes:
    return "".join(_pieces(value)).encode()


def _pieces(value: object) -> Iterator[str]:
    if isinstance(value, dict) and value:
        for index, (key, item) in enumerate(value.items()):
            yield f"{',' if index else '{'}{json.dumps(key)}:"
            yield from _pieces(item)
        yield "}"
    elif isinstance(value, list) and value and isinstance(value[0], list):
        for index, item in enumerate(value):
            yield "," if index else "["
            yield from _pieces(item)
        yield "]"
    elif isinstance(value, list) and value:
        for start in range(0, len(value), AT_A_TIME):
            yield ("," if start else "[") + _json(value[start : start + AT_A_TIME])[1:-1]
        yield "]"
    else:
        yield _json(value)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
