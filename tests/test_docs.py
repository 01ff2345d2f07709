"""Every example in the README and the manual is one that runs."""

import os
import re
import shutil
import sys

import pytest
from support import BUILD, CONFIGS, PROGRAM, ROOT, command, shell

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(*languages):
    pattern = rf"```(?:{'|'.join(languages)})\n(.*?)```"
    return [
        pytest.param(text, id=f"{page.stem}-{i}")
        for page in PAGES
        for i, text in enumerate(re.findall(pattern, page.read_text(), re.S))
    ]


@pytest.mark.parametrize("text", blocks("yaml"))
def test_config_converges(run, text):
    shutil.copytree(CONFIGS / "data", run.folder / "data")
    assert run(text)["status"] == "converged"


@pytest.mark.skipif(not (BUILD / "python").exists(), reason="needs the Python module")
@pytest.mark.parametrize("text", blocks("python"))
def test_python_runs(text):
    environment = os.environ | {"PYTHONPATH": str(BUILD / "python")}
    assert "FAIL" not in shell(sys.executable, "-W", "error", "-c", text, env=environment, cwd=ROOT)


@pytest.mark.parametrize("text", blocks("cpp", "cmake"))
def test_code_comes_from_a_file_that_the_tests_build(text):
    sources = [
        *(ROOT / "examples").iterdir(),
        *(ROOT / "cli/template").iterdir(),
        ROOT / "tests/cli/test_kit.py",
    ]
    wanted = "".join(text.split())
    assert any(wanted in "".join(path.read_text().split()) for path in sources)


def test_api_page_is_current():
    expected = shell(sys.executable, ROOT / "scripts/api.py")
    assert (ROOT / "docs/api.md").read_text() == expected, "run scripts/api.py > docs/api.md"


def test_readme_shows_the_real_output(run):
    def steady(text):
        return re.sub(r"gap [^,]*|residual .*", "", text)

    shutil.copytree(CONFIGS / "data", run.folder / "data")
    pairs = re.findall(r"```yaml\n(.*?)```\s*```text\n(.*?)```", PAGES[0].read_text(), re.S)
    assert len(pairs) == 2
    for config, shown in pairs:
        assert steady(shown) in steady(command("run", run.write(config)).stdout)


def test_reference_is_current():
    expected = shell(sys.executable, ROOT / "scripts/reference.py", PROGRAM)
    assert (ROOT / "docs/reference.md").read_text() == expected, (
        "run scripts/reference.py > docs/reference.md"
    )


@pytest.mark.parametrize(
    "page",
    [*PAGES, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/tutorials/*.md"))],
    ids=lambda page: page.stem,
)
def test_links_and_configs_exist(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    paths = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    paths += [ROOT / name for name in re.findall(r"`((?:configs|examples|scripts)/[\w./]+)`", text)]
    assert [path for path in paths if not path.exists()] == []
