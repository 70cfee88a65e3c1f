"""The descriptions of the config's blocks and keys, read from their docstrings.

Pydantic's `use_attribute_docstrings` would read them at every start of the program. Here the source is
parsed only when a description is needed.
"""

import ast
import functools
import inspect
import itertools
import sys

from mimoloop.config.section import Section


def describe_block(section: type[Section]) -> str:
    """Give the docstring of a block as one line of Markdown."""
    return _one_line(ast.get_docstring(_definition(section)) or "")


def describe_keys(section: type[Section]) -> dict[str, str]:
    """Give the docstring below each field as one line of Markdown, by the field's name."""
    descriptions = {}
    for statements in itertools.pairwise(_definition(section).body):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                descriptions[name] = _one_line(text)
    return descriptions


def _definition(section: type[Section]) -> ast.ClassDef:
    return _classes_of(section.__module__)[section.__name__]


@functools.cache
def _classes_of(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def _one_line(text: str) -> str:
    return " ".join(text.split())
