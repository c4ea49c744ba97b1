"""Run the manual. A page's blocks run in order, in one empty folder.

`python` blocks are executed; `bash` blocks hold polxr commands; a `yaml` block whose first line is
`# NAME.yaml` is saved under that name. What needs other software or data is in `console` blocks.
"""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from polxr.cli import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|bash|yaml)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples_run_as_pasted(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "README.md":  # its first command
        assert CliRunner().invoke(command, ["demo", "--size", "64"]).exit_code == 0
    namespace = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "bash":
            for line in code.replace("\\\n", " ").splitlines():
                if words := shlex.split(line, comments=True):
                    assert words[0] == "polxr", line
                    result = CliRunner().invoke(command, words[1:], catch_exceptions=False)
                    assert result.exit_code == 0, f"{line}\n{result.output}"
        elif name := re.match(r"# ([\w-]+\.yaml)\n", code):
            Path(name[1]).write_text(code, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
