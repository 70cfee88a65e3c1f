"""What a MATLAB variable can hold, whichever version of the format stored it."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from mimoloop.data.traces.contents import Variable

Node: TypeAlias = "Variable | NotNumeric | Cells | Mapping[str, Node] | None"
"""A numeric array, any other value, a cell or struct array, one struct, or None for an empty array."""


class NotNumeric(NamedTuple):
    """A value that is not read, such as a table or a text."""

    class_name: str


class Cells(NamedTuple):
    """A cell array or a struct array, with its entries in MATLAB's order: down each column."""

    entries: list[Node]
    shape: tuple[int, ...]


def unwrapped(node: Node) -> Node:
    """Take the value out of a cell array that has only one."""
    while isinstance(node, Cells) and len(node.entries) == 1:
        node = node.entries[0]
    return node
