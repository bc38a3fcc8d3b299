from fractions import Fraction

import pytest

import saserver
from saserver.distributions.data import from_bytes
from saserver.distributions.data.files import lines_of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(("text", "mean"), [("5\n", 5), ("1\n2", Fraction(3, 2)), ("1\n2\n", Fraction(3, 2))])
def test_a_data_file_of_a_few_characters(text, mean, encoding, tmp_path):
    (tmp_path / "delays.csv").write_bytes(text.encode(encoding))
    (tmp_path / "model.sa").write_text(
        """clock x ~ empirical("delays.csv")
        initial location a { set x; on x -> b }; location b
        property p: T=? [F b]"""
    )
    assert saserver.check(saserver.load(tmp_path / "model.sa"), "p").value.exact == mean


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_one_number_without_a_line_end(encoding):
    for text in [*map(str, range(0, 1200, 7)), "9e3", "+49", "1\xa0475", "123456789", "0.5"]:
        assert list(lines_of(text.encode(encoding))) == [text]


def test_an_exponent_without_a_fraction_among_decimal_commas():
    law = from_bytes(b"38,80\n9e8\n").law
    assert (law.low * 10, law.high) == (388, 9 * 10**8)
