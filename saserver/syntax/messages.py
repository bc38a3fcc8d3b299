"""Says what the parser expected, in the language's words."""

import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from saserver.diagnostics import Diagnostic, Edit, Fix, Span, diagnostic
from saserver.model.units import SECONDS, UNITS
from saserver.syntax.tokens import BEHAVIOURS, DANGLING, MEMBERS, POLICIES, TOP_LEVEL, Token, is_reserved
from saserver.syntax.words import END

KEYWORDS = {
    "declaration": MEMBERS + TOP_LEVEL,
    "member": MEMBERS,
    "behaviour": BEHAVIOURS,
    "policy": POLICIES,
    "earning": ("when",),
    "question": (),
}
_STATEMENTS = {
    "declaration": "a declaration, such as `const`, `clock`, `location` or `property`",
    "member": "`const`, `var`, `formula`, `clock` or `location`",
    "behaviour": "`labels`, `set`, `keep` or an edge, such as `on x: send -> next`",
    "policy": "a rule, such as `in s0 prefer send`",
    "earning": "`when CONDITION: VALUE` or `@ACTION: VALUE`",
    "question": "a formula, such as `P=? [F<=5 done]`",
}
_EXAMPLES = {
    "const": "const K = 10",
    "var": "var n: 0..K = 0",
    "formula": "formula full = n = K",
    "clock": "clock x ~ uniform(1, 2) shifted 1 on [2, 3]",
    "unit": "unit ms",
    "pool": "automaton Job(size: 1..5) pool 12 { … }",
    "spawn": "on gap -> stay do spawn Job(1), n := n + 1",
    "each": "P=? [each Job: F<=150 exit]",
    "automaton": "automaton Node[i: 1..N] { … }",
    "property": "property p: P=? [F<=5 done]",
    "options": "options delta = 1/4, timeout = 10",
    "labels": "labels up, idle",
    "set": "set x, y",
    "keep": "keep x, y",
    "behaviour": "on x when n < K: put -> next do n := n + 1",
    "policy": "in s0 when n > 3 prefer send, wait",
}
_CONTINUE_VALUE = {*"+-*/^=<>&|?.([{", "!=", "<=", ">=", "=>", "=?"}
_BEGIN_VALUE = {*"([-!@", "name", "number", "string", "true", "false", "inf", "P", "Pmin", "Pmax", "forall", "exists"}
_BEGIN_VALUE |= {"each", "X"}
_UNIT_NAMES = {
    "nanosecond": "ns",
    "microsecond": "us",
    "millisecond": "ms",
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
    "year": "y",
}
_UNIT_NAMES |= {"nsec": "ns", "usec": "us", "msec": "ms", "sec": "s", "hr": "h", "yr": "y"} | {it: it for it in SECONDS}
_NAME_AFTER = {
    ":": "an action",
    "on": "a clock",
    "set": "a clock",
    "keep": "a clock",
    "under": "an adversary",
    "prefer": "an action",
    "@": "an action",
    "with": "an option",
    "options": "an option",
    "spawn": "a pool",
    "each": "a pool",
}
_MISTAKEN = {"=>": "->", "=": ":=", ":=": "=", ",": ";"}
_STRAYS = {
    "'": "Write text in double quotes, and an update as `do n := n + 1`.",
    "%": "Write a remainder as `mod(a, b)`, and a percentage as a fraction, such as 0.99.",
    "“": 'Use straight quotes: "…".',
    "\ufffd": "The file is not UTF-8 here: save it as UTF-8.",
    "\0": "If this is a text file, save it as UTF-8.",
}


def listed(items: Iterable[str], word: str = "or") -> str:
    *rest, last = items
    return f"{', '.join(rest)} {word} {last}" if rest else last


def shortened(text: str, length: int = 40) -> str:
    """Makes the text fit to quote in a message: one printable line of at most `length` characters."""
    line = " ".join(text[: 4 * length].split())
    line = "".join("\ufffd" if unicodedata.category(each) in ("Cc", "Cs") else each for each in line)
    return line if len(line) <= length else line[: length - 1] + "…"


def meant_keyword(word: str, keywords: Iterable[str]) -> str:
    return next(iter(get_close_matches(word[:20].lower(), list(keywords), 1, 0.72)), "")


def unexpected(token: Token, before: Sequence[Token], expected: set[str], start: str) -> Diagnostic:
    """Reports that `token` was found where only the kinds `expected` may come."""
    if token.kind == "stray" or (token.kind == "name" and not token.value.isidentifier()):
        return diagnostic("syntax", _stray(token), token.span)
    first = before[0] if before else token
    if token.kind == "name" and before and before[-1].kind == "number" and (unit := meant_unit(token.text)):
        return _misspelt_unit(before[-1], token, unit)
    if first.text == "unit" and (found := _misplaced_unit(first, before, start)):
        return found
    if first.kind == "name" and len(before) < 2 and (keyword := meant_keyword(first.text, KEYWORDS[start])):
        return _replace(first, keyword, f"No statement starts with `{shortened(first.text)}`.")
    if not before and (home := _home(token.kind, start)):
        return diagnostic("syntax", f"`{token.text}` cannot stand here. Move this statement {home}.", token.span)
    if is_reserved(token.text) and before and before[-1].kind in MEMBERS + TOP_LEVEL and "name" in expected:
        return reserved(token, set())
    if first.kind != "property" and start != "question":
        expected = expected - {"U", "=?"}
    if token.kind == "name" and (word := meant_keyword(token.text, expected & {"speed", "pool"})) not in (
        "",
        token.text,
    ):
        return _replace(token, word, f"Expected `{word}`, but found `{shortened(token.text)}`.")
    wanted = _described(expected, before[-1].kind) if before else _STATEMENTS[start]
    if token.kind == END or not token.text:
        where = f" after `{shortened(before[-1].text)}`" if before else ""
        span = before[-1].span if before else token.span
        return diagnostic("syntax", f"Expected {wanted}{where}.{_advice(token, before, start)}", span)
    message = f"Expected {wanted}, but found `{shortened(token.text)}`."
    if token.kind == "name" and (keyword := meant_keyword(token.text, sorted(filter(is_reserved, expected)))):
        return _replace(token, keyword, message)
    if _MISTAKEN.get(token.kind) in expected:
        return _replace(token, _MISTAKEN[token.kind], message)
    return diagnostic("syntax", message + _advice(token, before, start), token.span)


def meant_unit(word: str) -> str:
    """The unit that a word such as `secs` or `Hours` stands for, if any."""
    return _UNIT_NAMES.get(word.lower()) or _UNIT_NAMES.get(word.lower().removesuffix("s"), "")


def unit_not_declared(number: Token, unit: str) -> Diagnostic:
    message = f"`{shortened(number.text)}` has a unit, but the model does not say what a bare number means."
    return diagnostic("syntax", f"{message} Add a line such as `unit {unit}` to it.", number.span)


def _misspelt_unit(number: Token, word: Token, unit: str) -> Diagnostic:
    text, span = number.text + unit, Span(*number.span[:2], *word.span[2:])
    message = (
        f"Expected an operator, but found `{word.text}`. In a file with `unit`, a time is written `{shortened(text)}`."
    )
    is_bare = not number.text[-1].isalpha() and (word.text != unit or number.span[2:] != word.span[:2])
    fixes = [Fix(f"Change to `{text}`", (Edit(span, text),))] * is_bare
    return diagnostic("syntax", message, word.span, fixes=fixes)


def _misplaced_unit(word: Token, before: Sequence[Token], start: str) -> Diagnostic | None:
    if word.kind == "unit" and start != "declaration":
        return diagnostic(
            "syntax", f"`unit` cannot stand here. Move this statement {_home('options', start)}.", word.span
        )
    if not before and start == "declaration":
        return diagnostic("syntax", f"Expected one of {listed(UNITS)} after `unit`. The form is `unit ms`.", word.span)
    return None


def reserved(word: Token, after: set[str]) -> Diagnostic:
    """Reports a keyword that is used as a name. `after` has the tokens that would make it valid as a keyword."""
    message = f"`{word.text}` is a reserved word, so it cannot be a name. Choose another, such as `{word.text}_`"
    otherwise = f", or add {_described(after, word.kind)} after it" if after else ""
    return diagnostic("syntax", f"{message}{otherwise}.", word.span)


def _replace(token: Token, text: str, message: str) -> Diagnostic:
    fix = Fix(f"Change to `{text}`", (Edit(token.span, text),))
    return diagnostic("syntax", f"{message} Did you mean `{text}`?", token.span, fixes=[fix])


def _home(keyword: str, start: str) -> str:
    if keyword in TOP_LEVEL:
        return "to the top level, outside all braces"
    if keyword in MEMBERS:
        return "out of these braces"
    if keyword in (*BEHAVIOURS, "->"):
        return "into the braces of a location"
    return "into the braces of an adversary" if keyword in POLICIES and start != "behaviour" else ""


def _described(expected: set[str], previous: str) -> str:
    if previous in ("F", "G", "U"):
        return "a time bound or a state formula"
    words = []
    if {"number", "name"} <= expected:
        words, expected = ["a distribution" if previous == "~" else "a value"], expected - _BEGIN_VALUE
    elif "*" in expected:
        expected = expected - (_CONTINUE_VALUE - {"="} if "<" not in expected else _CONTINUE_VALUE)
    elif previous == "name":
        expected = expected - set("(.[{" if "." in expected else "(")
    name = "a location" if "stay" in expected else _NAME_AFTER.get(previous, "a name")
    named = {"name": name, "string": "", "number": "a number"}
    words += [word for kind, word in named.items() if kind in expected and word]
    words += [f"`{kind}`" for kind in sorted(expected - {*named, END})]
    return listed([*words, "the end of the statement"] if END in expected else words or ["an operator"])


def _advice(token: Token, before: Sequence[Token], start: str) -> str:
    kinds = [each.kind for each in before]
    if not before and token.kind in DANGLING:
        comment = " A comment starts with `#` or `//`." * (token.kind == "/")
        return f" To continue a statement, end the line before with the `{token.text}`.{comment}"
    if kinds[-1:] == ["*"] and token.kind == "*":
        return " A power is written `a^b`."
    for at in range(len(kinds) - 3, max(-1, len(kinds) - 8), -1):
        if kinds[at] in ("F", "G", "U") and kinds[at + 1] in ("<", "<=", ">", ">="):
            if {"+", "-"} & {*kinds[at + 3 : at + 4], token.kind}:
                return " Put a time bound that is a sum in parentheses, as in `F<=(c + 1) done`."
            break
    if advice := _advice_on_words(token, before):
        return f" {advice}"
    if token.kind in ("F", "G", "U", "X") and "each" not in kinds[-3:]:
        return " A path formula stands in brackets, as in `P=? [F<=5 done]`, and holds no other."
    forms = [
        *({"pool", "spawn", "each"} & {*kinds}),
        *["pool"] * (kinds[:3] == ["automaton", "name", "("]),
        *kinds[:1],
        start,
    ]
    example = next((_EXAMPLES[each] for each in forms if each in _EXAMPLES), None) if kinds else None
    return f" The form is `{example}`." if example else ""


def _advice_on_words(token: Token, before: Sequence[Token]) -> str:
    """Advises on the words that are not reserved, and on arrays."""
    kinds, texts = [each.kind for each in before], [each.text for each in (*before, token)]
    is_query = kinds[:1] == ["property"] or "[" in kinds
    if "speed" in kinds:
        is_late = token.kind in ("shifted", "on")
        return "`speed` comes last in a clock's declaration." if is_late else "Write it like `speed 1/2`."
    if kinds[:3] in (["clock", "name"], ["formula", "name"]) and token.kind == "[":
        return "Only a `const` or a `var` can be an array. Each copy of an automaton has its own clocks and formulas."
    if kinds[:3] in (["const", "name", "["], ["var", "name", "["]) and "]" not in kinds:
        return f"An array has a range for each index, as in `{kinds[0]} {shortened(texts[1])}[1..3]`."
    if kinds[:1] == ["var"] and kinds[-2:] == [":", "name"]:
        return "A variable has a range such as `0..K`, or is `bool` or `real`."
    if (
        "->" in kinds
        and "spawn" not in kinds
        and meant_keyword(texts[-2], ["spawn"]) + meant_keyword(texts[-1], ["spawn"])
    ):
        return f"The form is `{_EXAMPLES['spawn']}`."
    if is_query and texts[-2:-1] == ["each"] and kinds[-1] == "name":
        return f"The form is `{_EXAMPLES['each']}`."
    if is_query and texts[-5:-2] in (["[", "X", "<="], ["[", "X", "<"]):
        return "`X` has no time bound."
    if kinds[-2:] == ["number", "name"] and (unit := meant_unit(texts[-2])):
        return f"In a file with `unit`, a time is written `{shortened(texts[-3])}{unit}`."
    if kinds[-1:] == ["number"] and token.kind == "name" and before[-1].span[2:] == token.span[:2]:
        return f"A product needs `*`, and the units of time are {listed(UNITS, 'and')}."
    return ""


def _stray(token: Token) -> str:
    if token.text.startswith('"'):
        return 'This text has no closing `"`. Add one on the same line.'
    odd = next((each for each in token.value if not f"a{each}".isidentifier()), token.value[0])
    shown = f"`{odd}`" if odd.isprintable() and odd not in "`\ufffd" else f"The character U+{ord(odd):04X}"
    return f"{shown} has no meaning here. {_STRAYS.get(odd, 'Remove it, or put it in a comment.')}"
