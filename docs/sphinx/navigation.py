"""Build the sidebar from navigation.yaml, so that index.md needs no syntax of Sphinx's."""

from pathlib import Path

import yaml
from sphinx.application import Sphinx


def _append_sections(app: Sphinx, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        sections = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
        for caption, pages in sections.items():
            source[0] += "\n".join(
                ["\n\n```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
            )


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("source-read", _append_sections)
