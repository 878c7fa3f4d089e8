"""Numbers as people read them, the same in messages, tables and pages."""


def duration(seconds: float) -> str:
    size, unit = next((u for u in ((3600, "h"), (60, "min")) if seconds and seconds % u[0] == 0), (1, "s"))
    return f"{seconds / size:g} {unit}"


def figure(value: float | None) -> str:
    """Return three significant digits, without an exponent where one can do without."""
    return "-" if value is None else f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".rstrip(".")
