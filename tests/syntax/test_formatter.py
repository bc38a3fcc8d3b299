import pytest

from saserver.syntax.formatter import formatted


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("const   a=1+2 * 3 ^ - 4;", "const a = 1 + 2*3^-4"),
        ("property q:p=?[F a]", "property q: p=? [F a]"),
        ("var n : 0 .. K=0;var b:bool", "var n: 0..K = 0; var b: bool"),
        ("formula f=! a&not(b)|n>0?1:- n", "formula f = !a & not (b) | n > 0 ? 1 : -n"),
        ("clock x,y~cdf ( t^2 )shifted 1 on[1,2]", "clock x, y ~ cdf(t^2) shifted 1 on [1, 2]"),
        ("property p : P = ?[ a U <= 3/2 @ b ]under c", "property p: P=? [a U<=3/2 @b] under c"),
        ("property p: R { e } max < 3[C <= 2]", "property p: R{e}max<3 [C<=2]"),
        ("property p: [F [1,2] N [ 1 ] . up]>1/2", "property p: [F[1, 2] N[1].up] > 1/2"),
        (
            "location a{on rate (2):go [1] ?->{.5:a;.5:stay}}",
            "location a { on rate(2): go[1]? -> { .5: a; .5: stay } }",
        ),
        ("location a\n{ set x;\n\n\n\t\ton x->a }", "location a {\n  set x\n\n  on x -> a\n}"),
        ("\n\nconst a = 1 +\n2\nproperty p: b\nunder c\n\n", "const a = 1 +\n  2\nproperty p: b\n  under c"),
        ("const a = 1 # one\nconst bbb = 2 // two  ", "const a = 1    # one\nconst bbb = 2  // two"),
        ("location a { # why\n# and how\n}", "location a {  # why\n  # and how\n}"),
        ("var n: 1. .. 2", "var n: 1. ..2"),
    ],
)
def test_layout(written, expected):
    assert formatted(written) == expected + "\n"
    assert formatted(expected + "\n") == expected + "\n"


@pytest.mark.parametrize("text", ["", "const  a = ", "location  a {", "const  a = " + "(" * 300 + "1" + ")" * 300])
def test_an_empty_text_or_one_with_a_syntax_error_is_left_alone(text):
    assert formatted(text) == text
