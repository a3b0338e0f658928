"""Runs the examples in the README and the docs, each page in an empty folder of its own.

A block with `title="name"` is saved under that name. A Python block is run, as is each `$ repairsim` line.
Where a command's output is shown, each of its lines without a random number must still be printed.
"""

import re
import runpy
import shlex
from pathlib import Path

import matplotlib
import pytest

import repairsim
from repairsim.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
VARIES = re.compile(r"±|…|\d s\b|agree|undecided|\d to \d|─")


def page_name(page):
    return str(page.relative_to(ROOT))


def run_command(line, shown, capsys):
    words = shlex.split(line, comments=True)
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    with pytest.raises(SystemExit) as ended:
        main(words[1:])
    printed = capsys.readouterr()
    status = re.search(r"# exit status (\d)", line)
    assert ended.value.code == (int(status[1]) if status else 0), line + "\n" + printed.err
    if target:
        Path(target).write_text(printed.out)
    squeezed = " ".join((printed.out + printed.err).split())
    for expected in shown.splitlines():
        if not VARIES.search(expected):
            assert " ".join(expected.split()) in squeezed, line


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, options, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="([^"]+)"', options):
            Path(title[1]).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page_name(page), "exec"), names)
        elif language == "console":
            for entry in re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
                line, _, shown = entry.partition("\n")
                if line.startswith("repairsim "):
                    capsys.readouterr()
                    run_command(line, shown, capsys)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", text):
        assert (page.parent / link).exists(), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page_name(page) for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []


def test_the_generated_reference_is_current():
    generator = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    for path, text in generator["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run `make docs`"
    documented = [name for names in generator["SECTIONS"].values() for name in names]
    assert sorted([*documented, "plots", "closed_forms"]) == sorted(repairsim.__all__)
