"""Numbers and durations as people read them."""

OBJECTIVE_DIGITS = 10


def number(value: object, digits: int = 6) -> str:
    """Whole numbers in full, others to `digits` figures, and a dash for what is unknown."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.{digits}g}"
    return str(value)


def duration(seconds: float) -> str:
    """Such as "15 ms", "2.5 s", "3 min 20 s" or "1 h 5 min"."""
    if seconds < 59.5:
        return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(round(seconds / 60), 60))
