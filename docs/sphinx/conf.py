"""How `make docs` builds the manual. The site loads nothing from the network, and can be opened as files.

The pages stay plain Markdown. What only Sphinx understands is added by the extensions in this folder.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "mimoloop"
release = metadata.version("mimoloop")
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_reference",
    "mathml",
    "navigation",
]

myst_enable_extensions = ["dollarmath"]
# Links then name a heading as they do on GitHub.
myst_heading_anchors = 6
# They would turn the two hyphens of a flag into a dash.
smartquotes = False

nitpicky = True
# Without the network there is nothing to link the types of Python and NumPy to.
nitpick_ignore_regex = [("py:(class|data)", ".*"), ("py:exc", "(Key|Type|Value)Error")]

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
python_use_unqualified_type_names = True
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "mimoloop"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
