"""Dolan-More performance profiles."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from jsspjax.plots.figures import figure_bytes, plain_text
from jsspjax.problem.labels import printable

_LINE_STYLES = ("-", "--", ":", "-.")


def draw_profile(ratios: dict[str, np.ndarray], title: str, kind: str) -> bytes:
    """For each method, the share of instances on which it is within a factor of the best."""
    finite = [own[np.isfinite(own)] for own in ratios.values()]
    right = max(own.max(initial=1.01) for own in finite) ** 1.04
    with plain_text():
        figure = Figure(figsize=(9, max(4, 1 + 0.19 * len(ratios))), layout="constrained")
        axes = figure.add_subplot(title=title, xlim=(1, right), ylim=(-0.02, 1.02))
        axes.set(xlabel="Factor of the best, tau", ylabel="Share of instances, gamma(tau)")
        if right > 3:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            minor = FuncFormatter(lambda value, _: f"{value:g}") if right < 12 else NullFormatter()
            axes.xaxis.set_minor_formatter(minor)
        for index, (own, everything) in enumerate(zip(finite, ratios.values(), strict=True)):
            shares = np.append(np.arange(len(own) + 1), len(own)) / len(everything)
            style = _LINE_STYLES[index // 10 % len(_LINE_STYLES)]
            axes.step([1, *own, right], shares, where="post", linestyle=style)
        axes.grid(alpha=0.3)
        names = [printable(method)[:50] for method in ratios]
        figure.legend(axes.lines, names, loc="outside right upper", frameon=False, fontsize=8)
        return figure_bytes(figure, kind)
