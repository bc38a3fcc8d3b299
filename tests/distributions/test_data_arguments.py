"""Files that can be read in two ways, the arguments that settle them, and the manual's recipes."""

import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from saserver import ide
from saserver.diagnostics import ModelError
from saserver.distributions.data import from_bytes
from saserver.distributions.data.empirical import from_samples
from saserver.semantics import analyse
from tests.semantics.snippets import assert_diagnostics
from tests.support import ROOT

USER = "\ninitial location s { set x; on x -> s }"


def analysed(folder, text, arguments=""):
    (folder / "d.csv").write_text(text, "utf-8")
    return analyse(f'clock x ~ empirical("d.csv"{arguments}){USER}', directory=folder)


def samples_of(analysis):
    """But for one that lies midway between its neighbours."""
    return [float(each) for each in analysis.layout.distributions[0].breakpoints] if analysis.model else None


def after_each_fix(analysis):
    fixes = [each for each in ide.quick_fixes(analysis, analysis.diagnostics) if "Allow" not in each.fix.title]
    assert not any(each.is_preferred for each in fixes)
    return [analysis.revised(analysis.tree.source.edited(each.fix.edits)) for each in fixes]


@pytest.mark.parametrize(
    ("text", "arguments", "row", "readings"),
    [
        ("1,12\n2,15\n", "", 1, [[1.12, 2.15], [12, 15]]),
        ("ms\n1,12\n2,15\n3,11\n", ', "ms"', 2, [[1.12, 2.15, 3.11], [11, 12, 15]]),
        ("ms\n1 120\n2 150\n3 110\n", "", 2, [[1120, 2150, 3110], [110, 120, 150]]),
        ("120,150,110\n130,140,100\n", "", 1, [[120150110, 130140100], [100, 110]]),
        ("Delay, ms\n12,5\n14,25\n", ', column = "ms"', 2, [[5, 25], [12.5, 14.25]]),
        ("Delay,ms\n12,5\n14,25\n", ", 1", 2, [[12, 14], [12.5, 14.25]]),
        ("a,b\n12,05\n14,25\n", ', column = "b"', 2, [[5, 25], [12.05, 14.25]]),
        ("7 200\n9 400\n", ", column = 1", 1, [[7, 9], [7200, 9400]]),
        ("a 1,5\nb 2,25\n", ", column = 2", 1, [[5, 25], [1.5, 2.25]]),
        ("ms\n850\n1.200\n", "", 3, [[1.2, 850], [850, 1200]]),
        ("0\n12.5\n14.1\n", "", 1, [[0, 12.5, 14.1], [12.5, 14.1]]),
        (",0\n0,12.5\n1,14.1\n", ", column = 2", 1, [[0, 12.5, 14.1], [12.5, 14.1]]),
        ("run,2024\n1,12.5\n2,14.1\n", ", column = 2", 1, [[12.5, 14.1, 2024], [12.5, 14.1]]),
        (",ms\n0,12.5\n1,14.1\n2,11\n", ", column = 1", 2, [[0, 2], [11, 12.5, 14.1]]),
        ("Request timed out.\n12.5\n14.1\n", "", 1, [[12.5, 14.1]] * 2),
        ("Zeitüberschreitung der Anforderung.\n12.5\n14.1\n", "", 1, [[12.5, 14.1]] * 2),
        ("ms\nverloren\n12.5\n14.1\n", "", 2, [[12.5, 14.1]] * 2),
        ("verloren\n12.5\nverloren\n14.1\n", "", 3, [[12.5, 14.1]] * 2),
        ("1,\n2,12.5\n3,14.1\n", ", column = 2", 1, [[12.5, 14.1]] * 2),
        ("seq,ms\n1,12.5\n2,14.1\n3,\n4\n", ', "ms"', 4, [[12.5, 14.1]]),
        ('ms\n12.5\n""\n14.1\n', "", 3, [[12.5, 14.1]]),
        pytest.param("ms\n" + "12.5\n" * 1000 + '""\n14.1', "", 1002, [[12.5, 14.1]], id="a late gap"),
        ("11\nms\n12.5\n14.1\n", ', "ms"', 1, [[12.5, 14.1]]),
    ],
)
def test_a_doubt_names_its_row_and_has_a_fix_for_each_reading(text, arguments, row, readings, tmp_path):
    analysis = analysed(tmp_path, text, arguments)
    (found,) = analysis.diagnostics
    assert found.code == "ambiguous-data" and found.message.startswith(f"d.csv: Row {row}: ")
    assert samples_of(analysis) == readings[0]
    fixed = after_each_fix(analysis)
    assert [(samples_of(each), each.diagnostics) for each in fixed] == [(reading, ()) for reading in readings]


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("host,ms\na,12\nb,14\nc,11\nMax,14\nCount,3\n", 5),
        ("host,ms\nAverage,12\na,12\nb,13\nc,11\n", 2),
        ("id,ms\n1,12\n2,14\n3,10\nGemiddelde,12\n", 5),
        ("ms\n12\n14\n11\n13\n50\n", 6),
    ],
)
def test_a_row_that_may_be_a_summary_is_read_with_a_warning(text, row):
    law, (ambiguity,), _ = from_bytes(text.encode(), "ms")
    assert ambiguity.message.startswith(f"Row {row}: ") and int(text.splitlines()[row - 1].split(",")[-1]) in law.knots


@pytest.mark.parametrize(
    ("text", "arguments", "readings"),
    [
        ("id,ms\n1,12.5\n2,\n3,14\n", ', "ms"', [[12.5, 14]]),
        ("ms\n12.5\nNaN\n14\n", "", [[12.5, 14]]),
        ("ms\n1,250\n3,500\n", "", [[1.25, 3.5], [1250, 3500]]),
        ("ms\n12,5\n14\n", ', decimal = "."', [[12.5, 14]]),
        ("size,host,ms\n64,a,12.5\n32,b,14\n", "", [[32, 64], [12.5, 14]]),
        ("size;ms\n64;12.5\n32;14\n", ', column = "rtt"', [[32, 64], [12.5, 14]]),
        ("ms,ms\n7.5,3\n9,4\n", ', "ms"', [[7.5, 9], [3, 4]]),
        ("7,5\n9,25\n", ", column = 1", [[7, 9], [7.5, 9.25]]),
    ],
)
def test_an_error_has_the_fixes_that_arguments_can_give(text, arguments, readings, tmp_path):
    analysis = analysed(tmp_path, text, arguments)
    assert [each.code for each in analysis.diagnostics] == ["invalid-distribution"]
    assert [(samples_of(each), each.diagnostics) for each in after_each_fix(analysis)] == [(it, ()) for it in readings]


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("id,ms\n1,12\n2,14\n", ', "ms"'),
        ("id, ms\n1,12\n2,14\n3,14\n", ", 2"),
        ("size,ms\n64,12\n32,14\n", ', "ms"'),
        ("Round trips, March\n\nms\n12,0\n14,0\n", ""),
        ("Latency\n(ms)\n12\n14\n", ""),
        ("seq,lost,ms\n1,0,12\n2,0,14\nMade by ping 3\n", ", 3"),
        ("```csv\nid,delay\n,(ms)\n1,12\n2,14\n```\n", ', "delay"'),
        ("ms\n12\n  \n14\n", ""),
        ("12 ms\n14 msec\n", ", 1"),
        ("op,ms\nmin,12\nmax,14\n", ', "ms"'),
        ("ms\n12\n\n14\n\n", ""),
        ("a:b\n1:12\n2:14\n", ', "b", delimiter = ":"'),
        ("1\t12\n2\t14\n", ', 2, delimiter = "tab", header = false'),
        ("Round trips\n0,1\n5,12\n6,14\n", ", 2, header = true"),
        ("Round trips\n5,12\n6,14\n", ', 2, delimiter = ",", header = false'),
        ("Delay, ms\n12,0\n14,0\n", ', decimal = ","'),
        ("12\nRequest timeout for icmp_seq 3\n-\nRequest timed out.\nn/a\n14\n", ', missing = "skip"'),
        ("run  ms  size\n1    12  500\n2        600\n3    14  700\n", ', "ms", missing = "skip"'),
        ("Host,ms,unit\nA,12,ms\nb,,s\nb,1,s\na,14,ms\n", ', "ms", where = "host", equals = "a"'),
        ("200.0;12\n404;x\n200;14\n2000;1\n", ", 2, where = 1, equals = 2*100"),
    ],
)
def test_what_is_clear_or_stated_gets_no_message(text, arguments, tmp_path):
    analysis = analysed(tmp_path, text, arguments)
    assert (analysis.diagnostics, samples_of(analysis)) == ((), [12, 14])


@pytest.mark.parametrize(
    ("text", "options", "saying"),
    [
        ("12\n5 ms\n", {"missing": "skip"}, 'Row 2: "5 ms" is not a number'),
        ("12\n>1000\n", {"missing": "skip"}, 'Row 2: ">1000" is not a number'),
        ("verloren\n12\n", {"header": False}, 'Row 1: "verloren" is not a number'),
        ("12\n", {"header": True}, "no samples"),
        ("h,ms\na,12\n", {"column": "ms", "where": "h", "equals": "b"}, 'No row has "b" in column 1'),
        ("h,ms\na,12\n", {"column": "ms", "where": "host", "equals": "a"}, 'No column has the header "host"'),
        ("h,ms\na,12\n", {"column": "ms", "where": 0, "equals": "a"}, "counted from 1"),
    ],
)
def test_an_argument_hides_no_other_fault(text, options, saying):
    with pytest.raises(ModelError, match=saying):
        from_bytes(text.encode(), **options)


@pytest.mark.parametrize(
    "arguments",
    [
        'delimiter = «";;"»',
        'decimal = «";"»',
        'header = «"yes"»',
        "missing = «skip»",
        'where = «"host"»',
        'where = "host", equals = «a»',
        'column = "ms", header = «false»',
    ],
)
def test_a_bad_argument_is_marked(arguments):
    assert_diagnostics(f'clock x ~ empirical("d.csv", {arguments}){USER}', "invalid-distribution")


def test_a_part_of_a_mixture_that_has_no_weight_needs_no_file(tmp_path):
    assert analyse(f'clock x ~ mixture(0: empirical("none"), 1: uniform(1, 2)){USER}', directory=tmp_path).model


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.integers(1, 10**6), min_size=2, max_size=12, unique=True),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|,", " .", " ,"]),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
)
def test_a_stated_layout_is_read_as_stated(hundredths, marks, header, encoding):
    delimiter, decimal = marks
    rows = [f"{at}{delimiter}{each // 100}{decimal}{each % 100:02}" for at, each in enumerate(hundredths)]
    data = "\r\n".join([f"0{delimiter}1"] * header + rows).encode(encoding)
    law, ambiguities, _ = from_bytes(data, 2, delimiter=delimiter, decimal=decimal, header=header)
    assert (law, ambiguities) == (from_samples(np.sort(hundredths) / 100), ())


@pytest.mark.parametrize(
    "data", [b"1\r\n2\r\n\x1a", "遅延、\n1\n2\n".encode("shift_jis"), "Задержка\n1\n2".encode("cp1251")]
)
def test_digits_are_read_whatever_surrounds_them(data):
    assert from_bytes(data).law.breakpoints == (1, 2)


@pytest.mark.skipif(not shutil.which("sed"), reason="the recipe for ping uses sed")
def test_the_recipes_of_the_manual(tmp_path):
    recipes = (ROOT / "docs" / "distributions.md").read_text("utf-8").partition("### Exports")[2]
    folder = shutil.copytree(Path(__file__).parent / "exports", tmp_path / "exports")
    subprocess.run(["sh", "-c", re.search(r"(?s)```sh\n(.*?)```", recipes)[1]], cwd=folder, check=True)
    laws = {}
    for block in re.findall(r"(?s)```sa\n(.*?)```", recipes):
        name = re.search(r"clock (\w+)", block)[1]
        analysis = analyse(block + USER.replace(" x", f" {name}"), directory=folder)
        assert analysis.diagnostics == ()
        laws[name] = analysis.layout.distributions[0]
    assert list(laws["ping"].knots) == [11.9, 12.2, 12.3, 12.8, 13.0, 14.1, 15.5, 30.2]
    assert list(laws["tshark"].knots) == [0.00004, 0.0123, 0.0141]
    assert laws["k6"].atoms == ((Fraction("123.456"), 1),)
    for end, count in (row.split(",") for row in (folder / "prom.csv").read_text().split()[1:]):
        time = laws["prometheus"].high if end == "+Inf" else Fraction(end)
        assert float(laws["prometheus"].mass(0, time).mid()) == pytest.approx(int(count) / 310)
