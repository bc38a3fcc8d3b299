"""Parses PRISM's models and properties by grammar/prism.lark."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from lark import Lark

from saserver import limits
from saserver.diagnostics import Diagnostic, ModelError, Span, error
from saserver.syntax.driver import Unexpected, parsed
from saserver.syntax.grammar import parser
from saserver.syntax.messages import listed, shortened
from saserver.syntax.source import with_plain_line_ends
from saserver.syntax.tokens import Token, scanner
from saserver.syntax.tree import Node, end_of, joined

FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log")
OPERATOR = re.compile(r"(P|S|R|T|LRA)(min|max)?")  # `T` and `LRA` are Storm's.
MOST_MISTAKES = 50

_TEMPORAL = frozenset("FGXUWR")
_SOFT = {*_TEMPORAL, "rate", "prob"}  # These are keywords in some places only.
_CALLED = {*FUNCTIONS, "func", "filter", "multi", "quantile"}
_RELATIONS = ("<", "<=", ">", ">=", "=", "!=")
_ENDS_VALUE = {"]", ")", "name", "number", "string", "true", "false"}
_BEGINS_ENTRY = {*"(!", "name", "number", "string", "true", "false", "function", "operator", "quantifier"}
_DECLARING = {"const", "formula", "label", "rate", "prob"}
_BEGINS_DECLARATION = {"const", "formula", "label", "module", "rewards", "global"}
_BLOCKS = {"module": "endmodule", "rewards": "endrewards"}
_ENDS = (";", "endinit", "endsystem", *_BLOCKS.values())
_OTHER_MODELS = {
    **dict.fromkeys(["pta", "popta", "clock", "invariant"], "timed automata (`pta`)"),
    **dict.fromkeys(["pomdp", "observable", "observables"], "partially observable models (`pomdp`)"),
    **dict.fromkeys(["smg", "csg", "tsg", "player"], "games"),
    **dict.fromkeys(["ma", "ctmdp"], "Markov automata in PRISM's language"),
    "lts": "transition systems without probabilities (`lts`)",
}
_ADVICE = {
    "&&": "Write `&`.",
    "||": "Write `|`.",
    "==": "Write `=`.",
    "/*": "A comment starts with `//`.",
    "#": "A comment starts with `//`.",
    "%": "Write a remainder as `mod(a, b)`.",
    "'": "An update stands in parentheses, as in `(x' = x + 1)`.",
    "’": "Use a straight apostrophe: `x'`.",
    "“": 'Use straight quotes: "…".',
    "\ufffd": "The file is not UTF-8 here: save it as UTF-8.",
}


class Entry(NamedTuple):
    """A statement in a file of properties."""

    span: Span
    title: Token | None  # the name of a property, in quotes
    is_property: bool
    parsed: Node | ModelError


class _Mistake(ModelError):
    def __init__(self, fault: ModelError, at: int) -> None:
        super().__init__(*fault.diagnostics)
        self.at = at  # the number of the token that does not fit


def _parser() -> Lark:
    return parser("prism", ("model", "entry"))


@cache
def _terminals() -> dict[str, str]:
    """lark's name for each kind of token."""
    literals = {each.pattern.value: each.name for each in _parser().terminals if each.pattern.type == "str"}
    classes = ("name", "number", "string", "function", "operator", "quantifier")
    return {**literals, **{kind: kind.upper() for kind in classes}}


@cache
def _keywords() -> frozenset[str]:
    """The words and symbols that are a kind of token of their own."""
    return frozenset(each.pattern.value for each in _parser().terminals if each.pattern.type == "str") - _SOFT


@cache
def _scanner() -> re.Pattern[str]:
    symbols = sorted((text for text in _keywords() if not text.isidentifier()), key=len, reverse=True)
    groups = {
        "line": r"\n",
        **{k: _parser().get_terminal(k.upper()).pattern.value for k in ("name", "number", "string", "comment")},
        "query": r"=[ \t]*\?",
        "mistaken": r"&&|==|/\*",
        "symbol": "|".join(map(re.escape, symbols)),
        "stray": r"[^\s\ufeff]",
    }
    return scanner(groups)


def scan(text: str, first_line: int = 1) -> tuple[list[Token], dict[int, str]]:
    """Returns the tokens, and the comment of each line that has one."""
    keywords, types, new = _keywords(), _terminals(), tuple.__new__  # This is twice as quick as Token(…).
    tokens, comments, line, before_line = list[Token](), {}, first_line, -1
    for match in _scanner().finditer(with_plain_line_ends(text)):
        kind: Any = match.lastgroup
        written, end = match[kind], match.end() - before_line
        if kind == "line":
            line, before_line = line + 1, match.end() - 1
        elif kind == "comment":
            comments[line] = written[2:].rstrip()
        else:
            kind = written if written in keywords else "=?" if kind == "query" else kind
            span = new(Span, (line, end - len(written), line, end))
            tokens.append(new(Token, (kind, written, span, written, types.get(kind, ""))))
    return tokens, comments


def _as(kind: str, token: Token) -> Token:
    return token._replace(kind=kind, type=_terminals()[kind])


def parse_model(tokens: list[Token]) -> Node:
    """Raises ModelError with the syntax errors, of which each statement has at most one."""
    if not tokens:
        raise error("syntax", "The file is empty. A model has a type, such as `ctmc`, and at least one `module`.")
    tokens = list(tokens)
    for at, (token, following) in enumerate(pairwise(tokens)):
        if token.kind == "name" and following.kind == "(":
            tokens[at] = _as("function", token)
        elif following.kind == "name" and token.text in ("rate", "prob"):
            tokens[at] = _as(token.text, token)
    try:
        return _parsed("model", tokens)
    except _Mistake as first:
        raise ModelError(*_with_later_mistakes(first, tokens)) from None


def _with_later_mistakes(mistake: _Mistake, tokens: list[Token]) -> Iterator[Diagnostic]:
    """Reads on from the next statement, unless the text is of another language or another type of model."""
    is_prism, start, places = any(token.kind == "endmodule" for token in tokens), 0, [-1]
    head: list[Token] = []
    while True:
        at = start + mistake.at - len(head)
        if at > places[-1]:
            places.append(at)
            yield from mistake.diagnostics
        if not is_prism or mistake.diagnostics[0].code != "syntax" or len(places) > MOST_MISTAKES:
            return
        # The token may begin a sound statement, if the one before lacks its end.
        is_own = at < len(tokens) and tokens[at - 1].kind in _ENDS and tokens[at].kind not in _BEGINS_DECLARATION
        later = range(max(at + is_own, start + 1), len(tokens))
        start = next((it for it in later if _begins_statement(tokens, it)), 0)
        if not start:
            return
        head = _head(tokens, start)
        try:
            _parsed("model", head + tokens[start:])
            return
        except _Mistake as another:
            mistake = another
        except ModelError:
            return


def _begins_statement(tokens: list[Token], at: int) -> bool:
    token, before = tokens[at], tokens[at - 1]
    if before.kind in _ENDS or token.kind in _BLOCKS.values():
        return True
    kinds = [each.kind for each in tokens[at : at + 3]]
    is_variable = kinds[:2] == ["name", ":"] and kinds[2:] in (["["], ["bool"], ["int"])
    is_command = token.kind == "[" and before.kind != ":"
    return token.span.line > before.span.line and (is_variable or is_command or token.kind in _BEGINS_DECLARATION)


def _head(tokens: list[Token], at: int) -> list[Token]:
    """Returns tokens that open the block in which this place lies. Either of its own ends may be missing."""
    ends = {*_BLOCKS, *_BLOCKS.values()}
    ahead = next((tokens[it].kind for it in range(at, len(tokens)) if tokens[it].kind in ends), "")
    behind = next((tokens[it].kind for it in reversed(range(at)) if tokens[it].kind in ends), "")
    is_closed, is_open = ahead.startswith("end"), behind in _BLOCKS
    if not (is_closed and is_open if tokens[at].kind in _BEGINS_DECLARATION else is_closed or is_open):
        return []
    block = ahead.removeprefix("end") if is_closed else behind
    return [_as(kind, tokens[at]) for kind in (block, "name" if block == "module" else "string")]


def parse_properties(tokens: list[Token]) -> list[Entry]:
    """Parses each entry by itself, so that a mistake in one leaves the others."""
    entries = []
    for part in _split([_in_property(tokens, at) for at in range(len(tokens))]):
        span = joined(part[0].span, part[-1].span)
        title = part[0] if [each.kind for each in part[:2]] == ["string", ":"] else None
        ending = [] if part[-1].kind == ";" else [Token(";", "", part[-1].span, ";", _terminals()[";"])]
        try:
            found: Node | ModelError = _parsed("entry", part + ending)
        except ModelError as fault:
            found = ModelError(*fault.diagnostics)
        entries.append(Entry(span, title, part[0].kind not in _DECLARING, found))
    return entries


def _in_property(tokens: Sequence[Token], at: int) -> Token:
    """Gives a word its role. PRISM reserves `P`, `A` and the like, but other tools let a model use them as names."""
    token, after = tokens[at], [each.text for each in tokens[at + 1 : at + 3]] + ["", ""]
    word, following = token.text, "=?" if after[0].endswith("?") and after[0] != "?" else after[0]
    if token.kind != "name":
        return token
    if OPERATOR.fullmatch(word) and (
        following in ("=?", "{", "min", "max")
        or after[:2] == ["[", "exp"]
        or (following in _RELATIONS and _is_threshold(tokens, at + 2))
    ):
        return _as("operator", token)
    if word in ("A", "E") and following == "[":
        return _as("quantifier", token)
    if word in _CALLED and following == "(":
        return _as("function", token)
    begins = not at or tokens[at - 1].kind in (";", "const")
    is_type = word in ("rate", "prob") and begins and following.isidentifier()
    is_temporal = word in _TEMPORAL and (word != "R" or (at > 0 and tokens[at - 1].kind in _ENDS_VALUE))
    return _as(word, token) if is_type or is_temporal else token


def _is_threshold(tokens: Sequence[Token], start: int) -> bool:
    """Whether a number starts here, and a bracket follows it."""
    depth = 0
    for token in tokens[start : start + limits.NESTING]:
        depth += (token.kind == "(") - (token.kind == ")")
        is_part = token.kind in (*"+-*/^)", "number", "name") and token.text not in _TEMPORAL
        if depth < 0 or (not depth and not is_part):
            return token.kind == "["
    return False


def _split(tokens: list[Token]) -> Iterator[list[Token]]:
    """An entry ends at a `;`, which PRISM does not insist on, or where the next one clearly begins."""
    part, depth = list[Token](), 0
    for token, following in pairwise([*tokens, None]):
        assert token
        if part and (last := part[-1]).kind != "?":
            is_apart = token.span.line > last.span.line
            is_titled = token.kind == "string" and following is not None and following.kind == ":"
            follows = last.kind in _ENDS_VALUE and token.kind in _BEGINS_ENTRY and (is_apart or last.kind == "]")
            if (follows and depth <= 0) or (is_apart and is_titled) or token.kind in ("const", "formula", "label"):
                yield part
                part, depth = [], 0
        depth += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
        part.append(token)
        if token.kind == ";":
            yield from [part] if len(part) > 1 else []
            part, depth = [], 0
    yield from [part] if part else []


def _parsed(start: str, tokens: list[Token]) -> Node:
    tokens = [*tokens, Token("end", "", end_of(tokens[-1].span), "", "$END")]
    try:
        return parsed(_parser(), start, tokens)
    except Unexpected as mistake:
        at = next(at for at, token in enumerate(tokens) if token is mistake.token)
        raise _Mistake(_unsupported(start, tokens, at) or _unexpected(start, tokens, at), at) from None


def refusal(what: str, span: Span, remedy: str = "") -> ModelError:
    return error("unsupported", f"saserver does not support {what}. {remedy}".rstrip(), span)


def _unsupported(start: str, tokens: list[Token], at: int) -> ModelError | None:
    """Recognises the parts of PRISM's language and its dialects that the grammar leaves out."""
    token, before = tokens[at], tokens[max(at - 1, 0)]
    if start == "model":
        if word := next((each for each in (token, before) if each.text in _OTHER_MODELS), None):
            return refusal(_OTHER_MODELS[word.text], word.span, "It reads a `ctmc`, a `dtmc` or an `mdp`.")
        if (before.kind, token.kind) == ("->", "["):
            return refusal("intervals of probabilities", token.span, "Give each update one probability.")
        return None
    for first, second in pairwise(tokens):
        if first.text in ("F", "G", "U", "C") and second.kind in ("^", "{"):
            return refusal("bounds on rewards", joined(first.span, second.span), "Bound the time or the steps.")
    if tokens[at].kind in _TEMPORAL and any(each.kind in _TEMPORAL for each in tokens[:at]):
        return refusal("LTL", token.span, "Use one temporal operator between each pair of brackets.")
    return None


def _unexpected(start: str, tokens: list[Token], at: int) -> ModelError:
    cursor: Any = _parser().parse_interactive(start=start)
    token = tokens[at]
    begin = max((n for n in range(at) if tokens[n].kind in _BEGINS_DECLARATION), default=0)  # The rest is known to fit.
    for each in tokens[begin:at]:
        cursor.feed_token(each)
    accepted = cursor.accepts()
    expected = {kind for kind, terminal in _terminals().items() if terminal in accepted}
    found = f"`{shortened(token.text)}`" if token.text else "the end"
    if token.kind == "stray" and not token.text.isprintable():
        return error("syntax", f"Unexpected invisible character U+{ord(token.text):04X}. Remove it.", token.span)
    if advice := _ADVICE.get("'" if token.kind == "name" and tokens[at + 1].kind == "'" else token.text):
        return error("syntax", f"Unexpected {found}. {advice}", token.span)
    if ";" in expected and at and token.span.line > tokens[at - 1].span.line:
        return error("syntax", "A `;` is missing after this.", tokens[at - 1].span)
    message = f"Expected {_described(expected)}, but found {found}."
    is_keyword = token.kind == token.text and token.text.isidentifier()
    if "name" in expected and is_keyword and tokens[at + 1].kind not in ("name", "string", "int", "double", "bool"):
        message += " It is a keyword, so it cannot be a name."
    return error("syntax", message, token.span)


def _described(expected: set[str]) -> str:
    if "number" in expected:
        others = ["`endrewards`"] * ("endrewards" in expected)
        return listed(["a value", *others])
    if "module" in expected:
        return "a declaration, such as `const`, `formula` or `module`"
    if "endmodule" in expected and "[" in expected:
        return "a variable, a command or `endmodule`"
    if "*" in expected:
        closing = expected & {*")]};:,", "->", "..", "endinit"} or expected & {"["}
        return listed([*(f"`{kind}`" for kind in sorted(closing)), "an operator"])
    words = {"name": "a name", "string": "a name in quotes"}
    return listed([words.get(kind, f"`{kind}`") for kind in sorted(expected)[:8]] or ["the end"])
