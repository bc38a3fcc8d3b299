import random

from lark import Tree, UnexpectedToken

from saserver.syntax import parse
from saserver.syntax.driver import Unexpected, parsed
from saserver.syntax.grammar import parser
from saserver.syntax.statements import separated

STATEMENTS = [
    ("behaviour", "on x, y when !a & -n^2 + 1 < f(m, 3) | b => c: go[i] -> { p ? 1 : 0: l do n := q[2]; 1/2: stay }"),
    ("declaration", "property p: P>=0.5 [a U<=(2 * T) !b] & R{r}max=? [F A.done] < 3 under uniform"),
    ("member", "clock x, y ~ mixture(0.5: uniform(1, 2), 0.5: exponential(mean = 2) shifted 1) on [0, inf]"),
]


def by_lark(start, tokens):
    """The tree's nodes, or the first token that is refused."""
    state = parser().parse_interactive(start=start).parser_state
    for token in tokens:
        try:
            tree = state.feed_token(token, token.type == "$END")
        except UnexpectedToken:
            return token
    found = []
    for node in tree.iter_subtrees_topdown():
        first, *_, last = [*node.scan_values(lambda _: True)] * 2
        own = [part.value for part in node.children if not isinstance(part, Tree)]
        span = (*first.span[:2], *last.span[2:])
        found.append((node.data, span, own[0] if own else "", len(node.children) - len(own)))
    return found


def by_us(start, tokens):
    try:
        tree = parsed(parser(), start, tokens)
    except Unexpected as mistake:
        return mistake.token
    return [(node.kind, node.span, node.text, len(node.children)) for node in tree.walk()]


def test_it_builds_and_refuses_what_larks_own_loop_does():
    rng = random.Random(0)
    for start, text in STATEMENTS:
        whole = list(separated(text, False))
        for trial in range(60):
            tokens, at = list(whole), rng.randrange(len(whole) - 1)
            tokens[at : at + bool(trial)] = rng.sample(whole[:-1], trial % 2)
            expected = by_lark(start, tokens)
            assert by_us(start, tokens) == expected
            assert trial or isinstance(expected, list)


def test_a_statement_that_was_parsed_elsewhere_gets_its_new_place():
    statement = "const moving = (first +\n   second)"
    for lines, columns in ((0, 0), (3, 5), (3, 5), (1, 2), (0, 0)):
        tree = parse("\n" * lines + " " * columns + statement)
        names = [node for node in tree.declarations[0].walk() if node.kind in ("declared", "name")]
        assert [node.span[:2] for node in names] == [
            (lines + 1, columns + 7),
            (lines + 1, columns + 17),
            (lines + 2, 4),
        ]
        assert tree.source[tree.declarations[0].span] == statement
