"""Every Python example in the README and the manual runs, a page at a time."""

import re
from pathlib import Path

import pytest

import midas_fast as mf
import outside

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run_and_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(page.read_text("utf-8")):
        for file in re.findall(r'read_csv\("(us_state\w+\.csv)"', code):
            outside.table(file).to_csv(file, index=False)
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        if shown:
            assert printed.split() == shown.split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_page_has_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    modules = mf, mf.weights, mf.kernels, mf.reference, mf.simulate, mf.datasets
    assert [
        n for module in modules for n in module.__all__ if not re.search(rf"`{n}\b", page)
    ] == []
