"""The examples of docs/questions.md have the answers in their comments."""

import re
from fractions import Fraction

import pytest

from tests.support import ROOT, contains, result_of

MODEL = "".join(re.findall(r"(?s)```sa\n(.*?)```", (ROOT / "docs" / "questions.md").read_text("utf-8")))


@pytest.mark.parametrize(("name", "answer"), re.findall(r"(?m)^property (\w+):.*# (.*)", MODEL))
def test_the_answer_is_that_in_the_comment(name, answer):
    result = result_of(MODEL, name)
    assert result.precise and (
        result.verdict == answer if answer.isalpha() else contains(*result.figures, Fraction(answer))
    )
