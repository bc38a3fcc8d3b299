import random

from lark import UnexpectedToken

from saserver.syntax.driver import Driver
from saserver.syntax.grammar import parser
from saserver.syntax.statements import separated

STATEMENTS = [
    ("behaviour", "on x, y when !a & -n^2 + 1 < f(m, 3) | b => c: go[i] -> { p ? 1 : 0: l do n := q[2]; 1/2: stay }"),
    ("declaration", "property p: P>=0.5 [a U<=(2 * T) !b] & R{r}max=? [F A.done] < 3 under uniform"),
    ("member", "clock x, y ~ mixture(0.5: uniform(1, 2), 0.5: exponential(mean = 2) shifted 1) on [0, inf]"),
]


def outcome(feed, tokens):
    """The tree's nodes, or the place of the first token that is refused."""
    for at, token in enumerate(tokens):
        try:
            tree = feed(token)
        except UnexpectedToken:
            return at
    return [(node.kind, node.span, node.text, len(node.children)) for node in tree.walk()]


def test_it_builds_and_refuses_what_larks_own_loop_does():
    rng = random.Random(0)
    for start, text in STATEMENTS:
        whole = list(separated(text, False))
        for trial in range(60):
            tokens, at = list(whole), rng.randrange(len(whole) - 1)
            tokens[at : at + bool(trial)] = rng.sample(whole[:-1], trial % 2)
            state = parser().parse_interactive(start=start).parser_state
            expected = outcome(lambda token, state=state: state.feed_token(token, token.type == "$END"), tokens)
            assert outcome(Driver(parser(), start).feed, tokens) == expected
            assert trial or isinstance(expected, list)
