"""The docs say what the code does."""

import re
import shlex
import subprocess
import sys
import typing
from pathlib import Path

import pytest
import typer.main
import yaml

import mimoloop
from airlink import messages
from mimoloop.cli import app
from mimoloop.config.overrides import plain
from mimoloop.config.section import Section
from mimoloop.data.results import prediction as result
from mimoloop.data.results.records import ModemRecords, PacketRecords, Records
from mimoloop.data.results.summary import Theorem2

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, code in enumerate(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))
    ]


def test_the_config_page_lists_every_key_with_its_default():
    rows = re.findall(r"^\| `(\w+)` \| ?(.*?) \|", (ROOT / "docs/config.md").read_text(), re.MULTILINE)
    fields = [
        (field.alias or name, field)
        for section in Section.__subclasses__()
        for name, field in section.model_fields.items()
        if name not in ("model", "name") or section is mimoloop.Config
    ]
    assert sorted(key for key, _ in rows) == sorted(key for key, _ in fields)
    for key, field in fields:
        if not isinstance(field.default, Section):
            documented = [
                yaml.safe_load(text.strip("`").replace("e9", "e+9").replace("e6", "e+6"))
                for name, text in rows
                if name == key
            ]
            assert ("required" if field.is_required() else plain(field.default)) in documented, key


def test_the_results_page_lists_every_field():
    page = (ROOT / "docs/results.md").read_text()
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
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", (ROOT / "docs/protocol.md").read_text(), re.MULTILINE)
    listed = [(name, tuple(re.findall(r"`(\w+)`", fields))) for name, fields in rows]
    for struct in (*typing.get_args(messages.Message), messages.Genie, messages.Sounding, messages.Receipt):
        assert (struct.__name__.lower(), struct.__struct_fields__) in listed


def test_the_traces_page_lists_every_field():
    page = (ROOT / "docs/traces.md").read_text()
    structs = (result.Validation, result.Score, result.LinkVerdict, result.Aligned)
    assert [name for struct in structs for name in struct.__struct_fields__ if f"`{name}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_file_names_lead_somewhere(page):
    text = page.read_text()
    targets = [page.parent / link for link in re.findall(r"\]\((?!https:)([^)#]+)", text)]
    targets += [ROOT / path for path in re.findall(r"`(\w+/[\w/]+\.py)`", text)]
    assert [target for target in targets if not target.exists()] == []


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
    code = "\n".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    return [shlex.split(line, comments=True)[1:] for line in re.findall(r"^mimoloop .*", code, re.MULTILINE)]


@pytest.mark.parametrize("words", [words for page in PAGES for words in commands_of(page)], ids=" ".join)
def test_the_other_commands_take_their_arguments(words):
    name, *arguments = words
    typer.main.get_command(app).commands[name].make_context(name, arguments)


def test_the_readme_lists_every_page_and_the_usage_page_every_command():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
    usage = (ROOT / "docs/usage.md").read_text()
    assert [name for name in typer.main.get_command(app).commands if f"| `mimoloop {name}" not in usage] == []


@pytest.mark.parametrize(
    "text",
    blocks("yaml")
    + [pytest.param(path.read_text(), id=path.name) for path in sorted(ROOT.glob("configs/*"))],
)
def test_example_configs_run(text, tmp_path):
    (tmp_path / "example.yaml").write_text(text)
    config = mimoloop.load_config(tmp_path / "example.yaml", {"drops": 1, "slots": 500})
    assert all(user.rate > 0 for user in mimoloop.run(config).users if user.id not in config.udp_users)
