"""Seeded random models with pools and speeds."""

from random import Random

GENERAL_LAWS = ("uniform(1, 2)", "deterministic(1)", "uniform(0, 2)", "erlang(2, 2)", "discrete(1: 1/2, 2: 1/2)")
QUESTIONS = (
    "S=? [count(Job) = {size}]",
    "S=? [count(Job.busy) > 0 & mode = 1]",
    "R{{load}}=? [S]",
    "P=? [F<=2 count(Job) >= 2]",
    "T=? [each Job: F exit]",
    "P=? [each Job: F busy]",
    "P=? [each Job: F<=1.5 exit]",
    "P=? [each Job: !busy U<=1 @quit]",
    "P=? [each Job: F exit & tries = 1]",
    "R{{load}}=? [each Job: F exit]",
    "T=? [each @arrive: F count(Job) = 0]",
    "P=? [each @done: F<=1 @arrive]",
)


def pool_model(seed, size=2, is_markovian=True):
    """A queue with parameters, batches, priorities, retries, listeners, shared actions and speeds, in random parts.

    Every job leaves, and the pool empties again and again. No choice stays open under `uniform`.
    """
    random = Random(seed)
    pick, servers = random.choice, random.choice((1, 1, 2))

    def maybe(*lines):
        return pick(("", *lines))

    def rate():
        return pick(("1", "2", "1/2", "3/2"))

    def law(*markovian):
        return pick(markovian if is_markovian else GENERAL_LAWS + markovian[:1])

    births = ["spawn Job(1)", "spawn Job(2)", "spawn Job(mode + 1)"]
    work = law(f"exponential({rate()})", "exponential(mean = kind)", "exponential(1 + tries)")
    speed = maybe("speed 2", "speed kind", "speed 1/count(Job)", "speed mode", "speed (held ? 0 : 1)")
    may_start = f"count(Job.busy) + count(Job.held) < {servers}"
    may_start += maybe(" & (kind = 2 | count(Job, waiting & kind = 2) = 0)")
    finishing = pick(
        (
            "on work: done -> exit",
            "on work: done -> exit do mode := kind - 1",
            "on work: done -> { 1/2: exit; 1/2: waiting do tries := 1 }",
            "on work when tries = 0: redo -> busy do tries := 1; on work when tries = 1: done -> exit",
            "on work when kind = 1: done -> exit; on work when kind = 2: done -> exit do spawn Job(1)",
        )
    )
    partner = maybe(
        "automaton Door { initial location open { done -> shut }; location shut { on rate(3) -> open } }",
        "automaton Door { initial location open { done? -> shut }; location shut { on rate(1): quit -> open } }",
    )
    batch = f"on rate(1/2) when count(Job) + 2 <= {size}: arrive -> stay do {pick(births)}, {pick(births)}"
    return f"""
var mode: 0..1 = 0
automaton Weather {{ initial location on_and_off {{ on rate({rate()}): turn -> stay do mode := 1 - mode }} }}
automaton Source {{
  clock gap ~ {law(f"exponential({rate()})")}
  initial location open {{
    set gap
    on gap when count(Job) < {size}: arrive -> {{ 1/3: open do {pick(births)}; 2/3: open do {pick(births)} }}
    on gap when count(Job) = {size}: drop -> open
    {maybe(batch)}
  }}
}}
automaton Job(kind: 1..2) pool {size} {{
  var tries: 0..1 = 0
  clock work ~ {work} {speed}
  initial location waiting {{
    when {may_start}: start -> busy
    {pick((f"on rate({rate()}): quit -> exit", "on rate(kind): quit -> exit", "when false: quit -> exit"))}
    {maybe("turn? -> stay do tries := 1 - tries", "when kind = 1: done? -> exit", "quit? -> stay do tries := 1")}
  }}
  location busy {{ set work; {finishing}; {maybe("on rate(1) -> held", "when kind = 1: arrive? -> held")} }}
  location held {{ keep work; on rate(2) -> resumed }}
  location resumed {{ keep work; on work: done -> exit }}
}}
{partner}
reward load {{ when true: sum(Job, kind + tries); @done: 2; @drop: 1 }}
""" + "".join(f"property p{at}: {it.format(size=size)} under uniform\n" for at, it in enumerate(QUESTIONS))
