"""Every example in docs/language.md and docs/diagnostics.md does what the page says."""

import json
import re
import shlex
from fractions import Fraction

import pytest

from saserver.cli import main
from saserver.diagnostics import SEVERITIES
from saserver.options import FILE_OPTIONS
from saserver.semantics import analyse
from saserver.syntax.tokens import is_reserved, spellings
from tests.support import ROOT, contains, result_of

LANGUAGE = (ROOT / "docs" / "language.md").read_text("utf-8")
DIAGNOSTICS = (ROOT / "docs" / "diagnostics.md").read_text("utf-8")
ENTRIES = dict(re.findall(r"(?ms)^### (\S+)\n(.*?)(?=^##|\Z)", DIAGNOSTICS))


def models():
    """Each example, after the whole model that it adds to if it is not one itself."""
    for block in re.findall(r"(?s)```sa\n(.*?)```", LANGUAGE):
        if "initial location" in block:
            whole = block
        yield block if block is whole else whole + block, block


ANSWERS = [
    pytest.param(text, name, answer, id=name)
    for text, block in models()
    for name, answer in re.findall(r"(?m)^property (\w+):[^#\n]*#? *(.*)", block)
]


@pytest.mark.parametrize("text", [text for text, _ in models()], ids=lambda text: str(len(text)))
def test_the_examples_have_no_diagnostics(text):
    assert analyse(text).diagnostics == ()


@pytest.mark.parametrize(("text", "name", "answer"), ANSWERS)
def test_the_properties_have_the_answers_in_their_comments(text, name, answer):
    result = result_of(text, name)
    if answer.isalpha():
        assert result.verdict == answer
    else:
        (figure,) = result.calculated or (*result.probabilities, *result.values)
        assert contains(figure, Fraction(answer))
        assert figure.upper - figure.lower < 0.01


def test_the_reserved_words_and_the_options_are_all_listed():
    assert set(re.search(r"(?s)```text\n(.*?)```", LANGUAGE)[1].split()) == set(filter(is_reserved, spellings()))
    assert set(re.findall(r"(?m)^\| `(\w+)`", LANGUAGE.partition("## Options")[2])) == set(FILE_OPTIONS)


def test_every_code_has_an_entry_under_its_severity():
    assert set(ENTRIES) == set(SEVERITIES)
    for code, severity in SEVERITIES.items():
        assert re.findall(r"(?m)^## (\w+)", DIAGNOSTICS.partition(f"### {code}\n")[0])[-1].lower().startswith(severity)


@pytest.mark.parametrize("code", sorted(set(SEVERITIES) - {"check-failed"}))
def test_each_example_gives_its_code_and_no_other(code, tmp_path, monkeypatch, capsys):
    language, example = re.search(r"(?s)```(\w+)\n(.*?)```", ENTRIES[code]).groups()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.jani").write_text("{}")
    (tmp_path / "pairs.csv").write_text("1,12\n2,15\n")
    (tmp_path / "model.sa").write_text(example if language == "sa" else "initial location idle", "utf-8")
    if language == "sh":
        assert main(shlex.split(example)[1:]) == 2
        assert re.findall(r"\[([a-z-]+)\]", "".join(capsys.readouterr())) == [code]
    else:
        main(["check", "--jobs=1", "model.sa", "--json"] if "property" in example else ["lint", "model.sa", "--json"])
        assert {each["code"] for each in json.loads(capsys.readouterr().out)["files"][0]["diagnostics"]} == {code}
