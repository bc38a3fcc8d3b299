"""What is shown when the pointer rests on something."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from saserver.diagnostics import Span
from saserver.distributions.families import FAMILIES
from saserver.ide import glossary
from saserver.ide.cursor import cursor_at, enclosing, token_at
from saserver.ide.descriptions import described
from saserver.ide.markdown import code_block, paragraphs
from saserver.ide.occurrences import occurrence_at
from saserver.ide.readings import reading
from saserver.ide.readouts import readout
from saserver.ide.roles import role
from saserver.ide.signatures import signatures_of
from saserver.ide.words import keywords_in
from saserver.model import units
from saserver.model.arithmetic import show
from saserver.options import ENGINES, exact_number
from saserver.results import Result
from saserver.semantics import Analysis
from saserver.syntax.forms import OPERATOR
from saserver.syntax.tokens import Token

_NO_RESULTS: Mapping[str, Result] = MappingProxyType({})


class Hover(NamedTuple):
    markdown: str
    span: Span
    awaits_result: bool = False  # The hover describes a property that has queries but no result yet.


def hover(analysis: Analysis, line: int, column: int, results: Mapping[str, Result] = _NO_RESULTS) -> Hover | None:
    """`results` has the current results by property name. A result is shown anywhere in its property."""
    own = _of_token(analysis, line, column)
    statement = next(iter(enclosing(analysis, line, column)), None)
    declared = next((each for each in analysis.properties if statement and each.extent == statement.span), None)
    if not statement or not declared:
        return own
    is_on_name = own is not None and own.span == declared.span
    is_first = declared is next(each for each in analysis.properties if each.name == declared.name)
    if is_first and (result := results.get(declared.name)):
        rest = paragraphs("---", own.markdown) if own and not is_on_name else ""
        return Hover(paragraphs(readout(result), rest), own.span if own else declared.extent)
    if not declared.property or (own and not is_on_name and own.span[:2] != declared.extent[:2]):
        return own
    words = reading(analysis, declared.property, statement.child("question"))
    return Hover(
        paragraphs(own.markdown if own and is_on_name else "", words),
        own.span if own else declared.extent,
        bool(declared.property.queries),
    )


def _of_token(analysis: Analysis, line: int, column: int) -> Hover | None:
    if found := occurrence_at(analysis, line, column):
        return Hover(described(analysis, found[1]), found[0])
    if not (pair := token_at(analysis, line, column)):
        return None
    token, following = pair
    if token.kind == "number":
        return _of_time(analysis, token)
    statements = enclosing(analysis, line, column)[-1:]
    if word := next(
        (it for node in statements for span, it in keywords_in(analysis, node) if span == token.span), None
    ):
        signatures = "\n".join(each.label for each in signatures_of(word))
        return Hover(paragraphs(signatures and code_block(signatures), glossary.UNRESERVED[word]), token.span)
    meaning = _of_word(analysis, token, following) if token.kind == "name" else glossary.KEYWORDS.get(token.kind)
    return Hover(meaning, token.span) if meaning else None


def _of_time(analysis: Analysis, number: Token) -> Hover | None:
    """Gives a number that carries a unit in the model's."""
    (digits, carried), unit = units.split(number.text), analysis.context.unit
    if not carried or not unit or carried == unit or (time := exact_number(digits)) is None:
        return None
    return Hover(f"In the model's unit, this is {show(time * units.factor(carried, unit))} {unit}.", number.span)


def _of_word(analysis: Analysis, token: Token, following: Token | None) -> str | None:
    cursor = cursor_at(analysis, token.span.line, token.span.column)
    word, place = token.value, role(cursor)
    if place == "option":
        return glossary.OPTIONS.get("delta" if word == "δ" else word)
    if place == "engine":
        return ENGINES.get(word)
    follower, call = following.kind if following else "", cursor.levels[-1].owner
    is_parameter = follower == "=" and call in FAMILIES and word in FAMILIES[call].names
    if (is_parameter or follower == "(") and (signatures := signatures_of(call if is_parameter else word)):
        return paragraphs(code_block("\n".join(each.label for each in signatures)), signatures[0].documentation)
    if operator := OPERATOR.fullmatch(word):
        extreme = {None: "", "min": "This is its least value", "max": "This is its greatest value"}[operator[2]]
        return paragraphs(glossary.OPERATORS[operator[1]], extreme and f"{extreme} over all adversaries.")
    return glossary.WORDS.get(word)
