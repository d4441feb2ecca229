"""The colours of jobs and machines."""

import colorsys

_GOLDEN_RATIO = 0.618034


def distinct_colours(count: int) -> list[str]:
    """Light enough for dark text, and with neighbouring numbers far apart in hue."""
    shades = (
        colorsys.hls_to_rgb((0.58 + i * _GOLDEN_RATIO) % 1, (0.76, 0.84, 0.7)[i % 3], 0.62)
        for i in range(count)
    )
    return ["#" + "".join(f"{round(255 * part):02x}" for part in shade) for shade in shades]
