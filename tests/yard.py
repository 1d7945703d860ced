"""A small site for the controller's tests. A node in the beam gets about 1.5 W."""

import json

from controller.site.loading import load_site

NODES = {"east": (3.0, 0.0), "north": (0.0, 3.0), "far": (9.0, 0.0)}
FLEET = {"rover": [{"name": "west"}, {"name": "east", "base": {"x": 6.0, "y": 6.0}}]}


def write_site(folder, nodes=None, table=None, **changes):
    settings = {
        "name": "yard",
        "nodes": "nodes.csv",
        "base": {"x": 0.0, "y": 0.0},
        "node_defaults": {"capacity_j": 100.0, "energy_j": 50.0},
        "transmitter": {
            "power_w": 4.0,
            "range_m": 2.0,
            "beam_deg": 45.0,
            "delta": 4000.0,
            "alpha": 100.0,
            "beta": 2.0,
        },
        "rover": {"speed_mps": 1.0, "move_j_per_m": 4.0},
        "margins": {"position_m": 0.1, "aim_deg": 2.0},
    }
    for key, value in changes.items():
        settings[key] = settings.get(key, {}) | value if isinstance(value, dict) else value
    rows = "".join(f"{name},{x},{y}\n" for name, (x, y) in (nodes or NODES).items())
    (folder / "nodes.csv").write_text(table or "id,x,y\n" + rows, encoding="utf-8")
    path = folder / "site.toml"
    lines = [f"{key} = {_toml(value)}\n" for key, value in settings.items() if value is not None]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def make_site(folder, **changes):
    return load_site(write_site(folder, **changes))


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
