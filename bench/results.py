"""Where the benchmarks put what they find."""

from collections.abc import Iterable, Sequence
from pathlib import Path

FOLDER = Path(__file__).with_name("results")


def print_table(title: str, heading: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    print(f"\n{title}\n")
    for row in (heading, ["---"] * len(heading), *rows):
        print(
            "| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row) + " |",
            flush=True,
        )
