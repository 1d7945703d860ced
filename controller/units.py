"""Quantities in words for a person."""

DAY_S = 86400.0
PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6}


def with_unit(value: float, unit: str) -> str:
    """To three figures, as in 1.23 kJ."""
    value = float(f"{value:.3g}")
    prefix = next((it for it, factor in PREFIXES.items() if abs(value) >= factor), "")
    return f"{value / PREFIXES[prefix]:.3g} {prefix}{unit}"


def duration(seconds: float) -> str:
    """As 45 s, 12 min, 3 h 20 min or 6 days 2 h. From ten of a unit on, it stands alone.

    The map's `duration` in words.js says the same.
    """
    if not seconds < 36_525 * DAY_S:
        return "over 100 years"
    if seconds < 89.5:
        return f"{_nearest(max(seconds, 0.0))} s"
    if seconds < 59.5 * 60:
        return f"{max(_nearest(seconds / 60), 2)} min"
    in_days = seconds >= 23.5 * 3600
    small, small_s, each = ("h", 3600, 24) if in_days else ("min", 60, 60)
    smalls = _nearest(seconds / small_s)
    large, rest = (_nearest(smalls / each), 0) if smalls >= 10 * each else divmod(smalls, each)
    return (counted(large, "day") if in_days else f"{large} h") + f" {rest} {small}" * bool(rest)


def _nearest(value: float) -> int:
    return int(value + 0.5)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(share: float) -> str:
    """A small share keeps two figures."""
    return f"{share:,.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"
