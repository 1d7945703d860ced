"""The `[transmitter]` table: its presets, and what may be wrong with it."""

from controller.site.wording import shown

PRESETS = {
    "paper": {
        "power_w": 4.0,
        "range_m": 20.0,
        "min_range_m": 0.0,
        "beam_deg": 45.0,
        "delta": 4000.0,
        "alpha": 100.0,
        "beta": 2.0,
    },
    # A node gets 7.32 mW / (d + 0.05)^2. The draw, the ranges and the beam are assumed.
    "powercast": {
        "power_w": 5.0,
        "range_m": 4.0,
        "min_range_m": 0.5,
        "beam_deg": 60.0,
        "delta": 7.32e-3 / 5.0,
        "alpha": 0.05,
        "beta": 2.0,
    },
}
FIXED_OUTPUT = {"powercast"}  # a product: what it radiates does not follow from what it draws


def with_preset(table: object) -> object:
    """The `[transmitter]` table, with `preset` replaced by the keys that the table lacks."""
    if not isinstance(table, dict) or "preset" not in table:
        return table
    given = dict(table)
    name = given.pop("preset")
    if not isinstance(name, str) or name not in PRESETS:
        raise ValueError(f"preset is {shown(name)}, but must be {' or '.join(map(shown, PRESETS))}")
    values, drawn_w = dict(PRESETS[name]), given.get("power_w")
    if name in FIXED_OUTPUT and isinstance(drawn_w, int | float) and 1e-6 < drawn_w < 1e6:
        values["delta"] *= values["power_w"] / drawn_w
    return values | given
