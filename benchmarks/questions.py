"""A search beside one check, and nested claims beside the same question with its states written out."""

from collections.abc import Iterator
from functools import partial

import saserver
from benchmarks.harness import Row, timed

_REPEATS = 15  # One check takes about 10 ms, so few repeats leave the ratio to chance.
# Each has a constant `x`, a query `q` that is monotone in it, and a threshold that `q` passes within 1..1000.
SEARCHES = {
    "a buffer's room": (
        """const x = 500
        var n: 0..x = 0
        initial location open {
          on rate(0.99) when n < x -> stay do n := n + 1
          on rate(1) when n > 0 -> stay do n := n - 1
        }
        property q: S=? [n = x]""",
        "q < 1e-4",
    ),
    "a deadline with retries": (
        """const x = 500
        clock reply ~ weibull(shape = 1.5, scale = 120)
        clock timer ~ deterministic(200)
        initial location waiting { set reply, timer; on reply -> done; on timer -> waiting }
        location done
        property q: P=? [F<=x done]""",
        "q > 0.99",
    ),
    "a repair interval": (
        """const x = 500
        clock life ~ lognormal(mean = 2000, sd = 900)
        clock repair ~ uniform(x, 2 * x)
        initial location up { set life; on life -> down }
        location down { set repair; on repair -> up }
        property q: S=? [down]""",
        "q > 0.3",
    ),
}
TANDEM = """const c = 330
var a, b: 0..c = 0
initial location open {
  on rate(3) when a < c -> stay do a := a + 1
  on rate(2) when a > 0 & b < c -> stay do a := a - 1, b := b + 1
  on rate(1.9) when b > 0 -> stay do b := b - 1
}"""
WALK = """const c = 330
var a, b: 0..c = 0
clock tick ~ deterministic(1)
initial location walking {
  set tick
  on tick -> {
    0.3: walking do a := min(a + 1, c); 0.2: walking do a := max(a - 1, 0)
    0.3: walking do b := min(b + 1, c); 0.2: walking do b := max(b - 1, 0)
  }
}"""


def measure() -> Iterator[Row]:
    for name, (text, claim) in SEARCHES.items():
        model = saserver.loads(f"{text}\nproperty found: least(x: 1..1000, {claim})")
        search, result = timed(partial(saserver.check, model, "found"), _REPEATS)
        one, _ = timed(partial(saserver.check, model.with_constants(x=result.search.best), "q"), _REPEATS)
        measured = f"{search / one:.1f} times one check at the value found, which takes {1000 * one:.0f} ms"
        yield Row(f"`least` over 1,000 values: {name}", measured, "15 times", search <= 15 * one)
    for name, text in ("a Markov chain", TANDEM), ("a chain in discrete time", WALK):
        model = saserver.loads(text)
        inner, _ = timed(partial(saserver.check, model, "P=? [F<=400 a + b > 420]"), repeats=2)
        nested, result = timed(partial(saserver.check, model, "P=? [F<=400 P>0.5 [F<=400 a + b > 150]]"), repeats=1)
        measured = f"{nested:.1f} s, and {inner:.1f} s for a query with no claim in it"
        yield Row(f"a nested claim in the 109,561 states of {name}", measured, met=None if result.precise else False)
