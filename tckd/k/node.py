"""The base of whatever a job can hold many references to."""

from typing import Final

from mypy_extensions import i64

# The `visit` of a node that jobs hold in common. No walk changes it, and no census counts it.
SHARED: Final = -1


class Node:
    """`visit` belongs to whoever walks a job's memory, so as to meet each shared part once."""

    def __init__(self) -> None:
        self.visit: i64 = 0
