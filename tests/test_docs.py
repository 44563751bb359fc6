"""The docs are true: their examples run, their links lead somewhere, and the generated pages are current."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jsonschema
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NAMED = re.compile(r"# ([\w-]+\.(?:toml|py|csv))\n")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """A block that starts with ``# NAME.suffix`` is a file of that name; the Python blocks run in order."""
    import simlidar as sl
    from simlidar.core.settings import FAMILIES

    monkeypatch.chdir(tmp_path)
    for root, members in FAMILIES.items():  # a page's plug-ins end with its test
        monkeypatch.setitem(FAMILIES, root, dict(members))
    names, scenarios = {"__name__": "example"}, []
    for language, text in blocks(page):
        if language == "toml" and "turbine" in tomllib.loads(text) and (named := NAMED.match(text)):
            scenarios.append(named[1])
        if named := NAMED.match(text):
            Path(named[1]).write_text(text[named.end() :] if language == "csv" else text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
    for scenario in scenarios:
        assert sl.check(scenario)["memory"] >= 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target in re.findall(r"\]\(([^)\s:]+)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_generated_pages_are_current():
    """In a process of its own, where no other test's plug-in is registered."""
    code = "import json, runpy; print(json.dumps(runpy.run_path('tools/reference.py')['pages']()))"
    pages = json.loads(subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True).stdout)
    assert (ROOT / "docs/scenario.md").read_text(encoding="utf-8") == pages["scenario.md"], "run tools/reference.py"
    stored = json.loads((ROOT / "docs/scenario.schema.json").read_text(encoding="utf-8"))
    fresh = json.loads(pages["scenario.schema.json"])
    keys = [{name: list(table.get("properties", ())) for name, table in s["$defs"].items()} for s in (stored, fresh)]
    assert keys[0] == keys[1], "run tools/reference.py"


def test_the_schema_accepts_the_scenarios_that_we_show_and_refuses_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/scenario.schema.json").read_text("utf-8")))
    texts = [path.read_text(encoding="utf-8") for path in (ROOT / "scenarios").glob("*.toml")]
    pages = [page for page in PAGES if page.name != "plugins.md"]  # whose kinds are not in the stored schema
    texts += [text for page in pages for language, text in blocks(page) if language == "toml"]
    for table in (json.loads(json.dumps(tomllib.loads(text), default=str)) for text in texts):
        if "turbine" in table:
            validator.validate(table)
            table["turbine"]["diametre"] = 9
            assert not validator.is_valid(table)
