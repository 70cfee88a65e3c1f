"""Append the signature and the docstring of every public name to api.md.

Docstrings are in Google's style. They may also hold `$maths$`, and name a page of the manual as docs/PAGE.md.
"""

import re
from typing import Any

from sphinx.application import Sphinx

import mimoloop

_MODULES = ("mimoloop", "mimoloop.channels", "mimoloop.predictors", "mimoloop.precoding", "mimoloop.phy")


def _append_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "api":
        return
    # The name that starts a row of a table becomes a link to its entry.
    source[0] = re.sub(
        r"(?m)^\| `((?:mimoloop\.)?([\w.]+))` \|", r"| {py:obj}`\1 <mimoloop.\2>` |", source[0]
    )
    for module in _MODULES:
        source[0] += f"\n## Module {module}\n\n```{{eval-rst}}\n.. automodule:: {module}\n   :members:\n"
        # The predictors inherit `step` and `delay`.
        source[0] += "   :inherited-members:\n```\n" if module == "mimoloop.predictors" else "```\n"


def _translate_docstring(app: Sphinx, kind: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    text = re.sub(r"\$([^$]+)\$", r":math:`\1`", "\n".join(lines))
    lines[:] = re.sub(r"docs/(\w+)\.md", r":doc:`\1`", text).split("\n")


def _skip_internals_of_config(app: Sphinx, kind: str, name: str, *_: Any) -> bool | None:
    """The keys of a `Config` are listed in config.md, and `to_yaml` is its only other public member."""
    is_in_config = app.env.current_document.autodoc_class == "Config"
    return name != "to_yaml" if is_in_config else None


def _hide_constructor(app: Sphinx, kind: str, name: str, obj: Any, *_: Any) -> tuple[str, None] | None:
    """Users get configs and results from functions, and never construct them."""
    return ("", None) if kind == "class" and obj is getattr(mimoloop, obj.__name__, None) else None


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("source-read", _append_reference)
    app.connect("autodoc-process-docstring", _translate_docstring)
    app.connect("autodoc-skip-member", _skip_internals_of_config)
    app.connect("autodoc-process-signature", _hide_constructor)
