"""The docs say what the code does."""

import functools
import inspect
import itertools
import re
import shlex
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import typer.main
import yaml
from markdown_it import MarkdownIt

import mimoloop
from airlink import messages
from mimoloop.cli import app
from mimoloop.data.results import prediction as result
from mimoloop.data.results.records import ModemRecords, PacketRecords, Records
from mimoloop.data.results.summary import Theorem2

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md")), *sorted(ROOT.glob("tests/**/*.md"))]
# The examples of these two pages depend on each other, so test_guides.py runs them in order.
PAGES_OF_EXAMPLES = [page for page in PAGES if page.name not in ("tutorial.md", "validation.md")]
SOURCE_FOLDERS = (
    "airlink",
    "benchmarks",
    "configs",
    "controller",
    "examples",
    "mimoloop",
    "sim_backend",
    "ue_agent",
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def fences(page, language):
    return [token.content for token in tokens(page) if token.type == "fence" and token.info == language]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{index}")
        for page in PAGES_OF_EXAMPLES
        for index, code in enumerate(fences(page, language))
    ]


def links(page):
    """The targets of a page's links and images, other than those on the web."""
    parts = [part for token in tokens(page) for part in token.children or ()]
    targets = [part.attrs.get("href", part.attrs.get("src")) for part in parts]
    return [target for target in targets if target is not None and not re.match("https?:", target)]


@functools.cache
def anchors(page):
    """GitHub's anchor for each heading."""
    titles = [
        "".join(part.content for part in title.children)
        for opening, title in itertools.pairwise(tokens(page))
        if opening.type == "heading_open"
    ]
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def leads_somewhere(link, start):
    """Whether a link exists, as seen from the file `start`."""
    path, _, anchor = link.partition("#")
    target = start.parent / path if path else start
    return target.exists() and (not anchor or (target.suffix == ".md" and anchor in anchors(target)))


def public_names():
    """Everything that users may import, by the name that the API page gives it."""
    names = {name: getattr(mimoloop, name) for name in mimoloop.__all__}
    for block in mimoloop._BUILDING_BLOCKS:
        module = getattr(mimoloop, block)
        names |= {f"{block}.{name}": getattr(module, name) for name in module.__all__}
    return names


def test_the_results_page_lists_every_field():
    page = (DOCS / "results.md").read_text()
    names = [
        *mimoloop.Summary.__struct_fields__,
        *mimoloop.UserSummary.__struct_fields__,
        *Theorem2.__struct_fields__,
        *Records._fields,
        *ModemRecords._fields,
        *PacketRecords._fields,
    ]
    assert [name for name in names if f"`{name}`" not in page] == []


def test_the_protocol_page_lists_the_fields_of_every_message_in_order():
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", (DOCS / "protocol.md").read_text(), re.MULTILINE)
    listed = [(name, tuple(re.findall(r"`(\w+)`", fields))) for name, fields in rows]
    for struct in (*typing.get_args(messages.Message), messages.Genie, messages.Sounding, messages.Receipt):
        assert (struct.__name__.lower(), struct.__struct_fields__) in listed


def test_the_recordings_page_lists_every_field():
    page = (DOCS / "recordings.md").read_text()
    structs = (result.Validation, result.Score, result.LinkVerdict, result.Aligned)
    assert [name for struct in structs for name in struct.__struct_fields__ if f"`{name}`" not in page] == []


def test_the_commands_page_lists_every_command():
    page = (DOCS / "commands.md").read_text()
    assert [name for name in typer.main.get_command(app).commands if f"| `mimoloop {name}" not in page] == []


def test_the_api_page_lists_every_public_name():
    """The site's build then fails unless each of these rows can be linked to a docstring."""
    rows = re.findall(r"^\| `([\w.]+)` \|", (DOCS / "api.md").read_text(), re.MULTILINE)
    assert sorted(rows) == sorted(public_names())


@pytest.mark.parametrize("name", public_names())
def test_a_public_docstring_describes_exactly_the_arguments(name):
    public = public_names()[name]
    assert public.__doc__
    callables = [public]
    # Users do not construct the classes of `mimoloop` itself.
    if inspect.isclass(public):
        methods = inspect.getmembers(public, inspect.isfunction)
        callables = [public, *(each for key, each in methods if key[0] != "_")] if "." in name else []
    for each in callables:
        section = inspect.getdoc(each).partition("Args:\n")[2].partition("\n\n")[0]
        described = re.findall(r"^    \**(\w+):", section, re.MULTILINE)
        assert described == [key for key in inspect.signature(each).parameters if key != "self"]


def test_the_sidebar_and_the_home_page_list_every_page():
    pages = sorted(page.name for page in DOCS.glob("*.md") if page.name != "index.md")
    sections = yaml.safe_load((DOCS / "sphinx/navigation.yaml").read_text())
    assert sorted(f"{name}.md" for names in sections.values() for name in names) == pages
    assert [name for name in pages if name not in links(DOCS / "index.md")] == []


@each_page
def test_links_and_their_anchors_lead_somewhere(page):
    assert [link for link in links(page) if not leads_somewhere(link, page)] == []


@each_page
def test_no_two_headings_share_an_anchor(page):
    assert [anchor for anchor in anchors(page) if anchors(page).count(anchor) > 1] == []


@pytest.mark.parametrize("page", sorted(DOCS.glob("*.md")), ids=lambda page: page.name)
def test_the_manual_links_to_nothing_that_the_site_lacks(page):
    assert [link for link in links(page) if not (DOCS / link).resolve().is_relative_to(DOCS.resolve())] == []


@each_page
def test_named_files_exist(page):
    pattern = r"`(\w+/[\w/]+\.(?:py|ipynb|md)|(?:configs|examples)/[\w/-]+\.yaml)`"
    assert [path for path in re.findall(pattern, page.read_text()) if not (ROOT / path).exists()] == []


def test_the_pages_that_code_and_configs_name_exist():
    files = [
        path
        for folder in SOURCE_FOLDERS
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".yaml", ".html", ".ipynb")
    ]
    named = [
        (path, link)
        for path in files
        for link in re.findall(r"\bdocs/([\w-]+\.md(?:#[\w-]+)?)", path.read_text())
    ]
    assert named
    assert [(path, link) for path, link in named if not leads_somewhere(link, DOCS / "index.md")] == []


@pytest.mark.parametrize("code", blocks("python"))
@pytest.mark.slow
def test_python_examples_run(code, tmp_path):
    (tmp_path / "example.py").write_text(code)
    runner = ["-m", "pytest"] if "def test_" in code else []
    assert subprocess.check_output([sys.executable, *runner, "example.py"], cwd=tmp_path)


@pytest.mark.parametrize("session", blocks("console"))
@pytest.mark.slow
def test_console_examples_run(session, tmp_path):
    for line in re.findall(r"^\$ (.*)", session, re.MULTILINE):
        assert subprocess.check_output([sys.executable, "-m", *shlex.split(line)], cwd=tmp_path)


def commands_of(page):
    """Those that need radios, other hosts or minutes are only read. The lab's tests run their like."""
    code = "".join(fences(page, "sh")).replace("\\\n", "")
    return [shlex.split(line, comments=True)[1:] for line in re.findall(r"^mimoloop .*", code, re.MULTILINE)]


@pytest.mark.parametrize(
    "words", [words for page in PAGES_OF_EXAMPLES for words in commands_of(page)], ids=" ".join
)
def test_the_other_commands_take_their_arguments(words):
    name, *arguments = words
    typer.main.get_command(app).commands[name].make_context(name, arguments)


@pytest.mark.parametrize(
    "text",
    blocks("yaml")
    + [pytest.param(path.read_text(), id=path.name) for path in sorted(ROOT.glob("configs/*"))],
)
def test_example_configs_run(text, tmp_path):
    (tmp_path / "example.yaml").write_text(text)
    config = mimoloop.load_config(tmp_path / "example.yaml", {"drops": 1, "slots": 500})
    assert all(user.rate > 0 for user in mimoloop.run(config).users if user.id not in config.udp_users)
