"""Quantities in words for a person."""

DAY_S = 86400.0
PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "u": 1e-6}


def with_unit(value: float, unit: str) -> str:
    """To three figures, as in 1.23 kJ."""
    value = float(f"{value:.3g}")
    prefix = next((it for it, factor in PREFIXES.items() if abs(value) >= factor), "")
    return f"{value / PREFIXES[prefix]:.3g} {prefix}{unit}"


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min {rest_s} s"


def long_duration(seconds: float) -> str:
    """In days, once it is over two."""
    return f"{seconds / DAY_S:,.1f} days" if seconds > 2 * DAY_S else duration(seconds)


def percent(share: float) -> str:
    """A small share keeps two figures."""
    return f"{share:,.0%}" if share >= 0.0995 else f"{100 * share:.2g}%"
