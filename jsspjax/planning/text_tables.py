"""Results as lines of text."""

from collections.abc import Iterable, Sequence

from jsspjax.problem.labels import printable


def named_lines(lines: Iterable[tuple[str, str]]) -> list[str]:
    return [f"{name + ':':13}{text}" for name, text in lines]


def table_lines(
    header: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int
) -> list[str]:
    """Plain aligned columns, never wrapped or cut, so that scripts can read them too."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    texts = []
    for line in lines:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + g if i < text_columns else g + c for i, (c, g) in enumerate(zip(line, gaps))]  # noqa: B905
        texts.append("  ".join(cells).rstrip())
    return texts
