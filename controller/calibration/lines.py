"""A step's result, as the site file wants it."""

from collections.abc import Mapping, Sequence

Value = float | bool | Sequence[tuple[float, float]]


def site_lines(table: str, values: Mapping[str, Value], notes: Sequence[str] = ()) -> str:
    keys = [f"{key} = {_written(value)}" for key, value in values.items()]
    return "\n".join([f"[{table}]", *(f"# {note}" for note in notes), *keys])


def _written(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Sequence):
        return "[\n" + "".join(f"    [{_written(x)}, {_written(y)}],\n" for x, y in value) + "]"
    return str(float(f"{value:.6g}"))
