"""The manual's links lead somewhere, and its commands run, and no part of it is left to be filled in."""

import re
import shlex
import shutil

import pytest
from scipy import stats

from saserver.cli import main
from saserver.distributions.families import FAMILIES
from tests.distributions.laws import law
from tests.support import EXAMPLES, ROOT, figure_of, result_of

PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TUTORIAL, STREAM = re.findall(r"(?s)```sa\n(.*?)```", PAGES[ROOT / "docs" / "tutorial.md"])


def anchors(text):
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", text)}


def commands(text):
    """All but those that need a cluster. The diagnostics' commands are meant to fail, and have their own test."""
    lines = "\n".join(re.findall(r"(?s)```sh\n(.*?)```", text)).splitlines()
    return [shlex.split(line, True)[1:] for line in lines if line.startswith("saserver ") and "--scheduler" not in line]


UNFINISHED = {
    "a placeholder on a line of its own": r"^[ >*-]*(?:[A-Z][A-Z\d_-]{2,}|<\w+>|\[\w+\]|\$\w+|\.\.\.|…|\?+)[.:]?[ ]*$",
    "a placeholder among words": r"\b(?:TODO|TBD|TBC|FIXME|XXX+|PLACEHOLDER|[A-Z]+_[A-Z_]+)\b|\{\{.*\}\}|\?\?",
    "an empty link": r"\[\]\(|\]\(\)",
    "an empty section": r"^(#+) .*\n\s*(?:\Z|(?!\1#)#+ )",
    "a table without rows": r"^\|[ |:-]+\|\n(?!\|)",
    "a block of code that is empty or never closed": r"```",
    "a conflict between two versions": r"^(?:<{7}|={7}|>{7})",
}


def unfinished(text):
    prose = re.sub(r"(?ms)^ *```\w*\n\s*[^`\s].*?^ *```$", "code", text)
    prose = re.sub(r"(?<!`)`[^`]+`(?!`)", "code", prose)
    return [(kind, found[0]) for kind, form in UNFINISHED.items() for found in re.finditer(form, prose, re.MULTILINE)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_nothing_is_left_to_be_filled_in(page):
    assert not unfinished(PAGES[page])


@pytest.mark.parametrize(
    "part",
    [
        "TRACE",
        "- TABLE-2",
        "<output>",
        "It takes SOME_TIME.",
        "| time | TBD |",
        "See [the method]().",
        "## Empty\n\n## Next\n\nText.",
        "| a | b |\n| --- | --- |",
        "```sh\n```",
        "```sh\nsaserver check",
        "<<<<<<< main",
    ],
)
def test_what_is_left_to_be_filled_in_is_found(part):
    page = "# Title\n\n## Part\n\nJANI has `NO_COLOR`.\n\n```sh\nTRACE\n```\n\n{}\n\nThe end.\n"
    assert not unfinished(page.format("Text."))
    assert unfinished(page.format(part))


def test_links():
    broken = []
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https:)([\w./-]*)#?([\w-]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append((page.name, name, anchor))
    assert not broken


@pytest.mark.parametrize(
    "page",
    [page for page, text in PAGES.items() if commands(text) and page.stem != "diagnostics"],
    ids=lambda p: p.stem,
)
def test_commands(page, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    (tmp_path / "request.sa").write_text(TUTORIAL)
    (tmp_path / "stream.sa").write_text(STREAM)
    monkeypatch.chdir(tmp_path)
    for words in commands(PAGES[page]):
        assert main(words) in (0, 1), words


def test_the_tutorial_has_the_figures_that_it_quotes():
    assert result_of(TUTORIAL, "in_time").verdict == "violated"
    assert round(figure_of(TUTORIAL, "chance").lower, 5) == 0.98975
    assert round(figure_of(TUTORIAL, "latency").lower, 1) == 158.9
    on_time = stats.gamma(4, loc=25, scale=8).cdf
    assert round(on_time(100), 3) == 0.984 and on_time(110) > 0.99
    found = result_of(STREAM, "enough", jobs=1).value
    assert (found.lower, found.upper, found.guaranteed) == (110, 110, False)


def test_each_family_has_a_valid_example():
    examples = re.findall(r"(?m)^\| `((\w+)\(.*?)` \|", PAGES[ROOT / "docs" / "distributions.md"])
    assert [name for text, name in examples if law(text, EXAMPLES)] == list(FAMILIES)
