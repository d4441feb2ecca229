"""Times as people read them."""

import math


def show_time(value: float, *, clock: bool = False) -> str:
    """A plain number, or minutes as h:mm, with seconds only if there are any."""
    if not math.isfinite(value):
        return str(value)
    if not clock:
        return str(int(value)) if value == int(value) else f"{value:.14g}"
    minutes, seconds = divmod(round(abs(value) * 60), 60)
    text = f"{'-' if value < 0 else ''}{minutes // 60}:{minutes % 60:02d}"
    return f"{text}:{seconds:02d}" if seconds else text
