"""What a name in a PRISM file stands for, in Markdown."""

from saserver.diagnostics import Span
from saserver.formats.prism.scope import Declared, Scope
from saserver.formats.prism.translation import Translation
from saserver.formats.terms import Term
from saserver.model.arithmetic import show
from saserver.syntax.messages import listed, shortened
from saserver.syntax.tokens import Token
from saserver.syntax.tree import touches

_MEANINGS = {
    "ctmc": "A Markov chain in continuous time. Commands race, and the rates of those that synchronise multiply.",
    "dtmc": "A Markov chain in discrete time. A step takes one unit, and enabled commands are equally likely.",
    "mdp": "A Markov decision process. A step takes one unit of time, and the choice of command is open.",
    '"init"': "The built-in label of the initial state.",
    '"deadlock"': "The built-in label of the states in which no command can fire. A run stays in such a state.",
}
_MOST_LISTED = 8


def hover(
    scope: Scope, translation: Translation | None, line: int, column: int, in_properties: bool
) -> tuple[Span, str] | None:
    sources = scope.sources
    tokens = sources.property_tokens if in_properties else sources.model_tokens
    line += sources.last_model_line * in_properties
    for at, token in enumerate(tokens):
        if token.span.line == line and touches(token.span, line, column):
            around = "".join(each.text for each in tokens[max(at - 1, 0) : at + 2 : 2])
            if text := _meaning(token, around, scope, translation):
                return sources.located(token.span), text
    return None


def _meaning(token: Token, around: str, scope: Scope, translation: Translation | None) -> str:
    """`around` is the token before and the one after, which tell an action or a reward from a variable or a label."""
    modules = translation.reader.network.modules if translation else []
    having = [it for it in modules if token.text in map(it.action, it.body.all("command"))] if around == "[]" else []
    if having:
        names = [f"`{each.name.text}`" for each in having[:_MOST_LISTED]] + ["others"] * (len(having) > _MOST_LISTED)
        return f"The action `{token.text}`, of {listed(names, 'and')}."
    if token.kind == "string" and (around == "{}" or around.startswith("rewards")):
        titles = [each.title for each in translation.reader.structures] if translation else []
        return f"Reward number {titles.index(token.text) + 1} of the model." if token.text in titles else ""
    if module := next((each for each in modules if each.name.text == token.text and "module" in around), None):
        own = [f"`{module.renamed(node.children[0]).text}`" for node in module.body.all("variable")[:_MOST_LISTED]]
        return f"The module `{token.text}`, with {listed(own, 'and') if own else 'no variables'}."
    if declared := scope.declared.get(token.text):
        return _declaration(declared, scope)
    return _MEANINGS.get(token.text, "")


def _declaration(declared: Declared, scope: Scope) -> str:
    sources, span = scope.sources, declared.statement.span
    tokens = sources.model_tokens if span.line <= sources.last_model_line else sources.property_tokens
    words, end = list[str](), span[:2]
    for token in (each for each in tokens if span[:2] <= each.span[:2] < span[2:]):
        text = declared.name.text if token.span == declared.statement.children[0].span and not words else token.text
        words.append(" " * (token.span[:2] != end) + text.replace("`", "'"))
        end = token.span[2:]
    shown = f"```prism\n{shortened(''.join(words), 400)}\n```"
    term = scope.known.get(declared.name.text)
    if isinstance(term, Term) and term.value is not None:
        return f"{shown}\n\nIts value is {show(term.value)}."
    return f"{shown}\n\nIt has no value yet." if declared.kind == "constant" and not declared.definition else shown
