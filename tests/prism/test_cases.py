"""The models in `cases/`. The `.expect` file beside each has comments like those of `tests/cases/`."""

import json
import re
import shlex
from pathlib import Path

import pytest

from saserver.cli import main
from tests.cases.test_cases import assert_result

CASES = Path(__file__).parent / "cases"


def assert_as_expected(case, words, capsys):
    assert main(["check", *words, "--json"]) == 0
    (report,) = json.loads(capsys.readouterr().out)["files"]
    results = {each["name"]: each for each in report["properties"]}
    expected = re.findall(r"# expect (\S+) (.*)", case.read_text("utf-8"))
    assert list(results) == [name for name, _ in expected]
    for name, text in expected:
        assert_result(results[name], text.split())


def flags(case):
    return shlex.split(re.search(r"# run (.*)", case.read_text("utf-8"))[1])


@pytest.mark.parametrize("case", sorted(CASES.glob("*.expect")), ids=lambda case: case.stem)
def test_case_and_its_conversion(case, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(CASES)
    words, converted = [f"{case.stem}.prism", *flags(case)], str(tmp_path / "model.sa")
    assert_as_expected(case, words, capsys)
    assert main(["convert", *words, "-o", converted]) == 0
    assert_as_expected(case, [converted], capsys)
    assert main(["fmt", "--check", converted]) == 0
