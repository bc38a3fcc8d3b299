"""How often the intervals of a sampled profile miss a closed form.

For long runs: python -m tests.checking.profile_trials SEEDS [STEPS [CASE…]]
"""

import math
import sys
from functools import cache

import saserver
from tests.random_models.pools import pool_model

SWITCH = """
# allow(unbounded-distribution)
clock x ~ {}
initial location busy {{ set x; on x -> resting }}
location resting {{ on rate(1/2) -> busy }}
"""
SLOW_START = """
var is_warm: bool = false
initial location a {{ on rate(is_warm ? 3 : 2) -> b; on rate({}) when !is_warm -> stay do is_warm := true }}
location b {{ on rate(1) -> a }}
"""
PHASES = """
automaton Weather {{
  initial location dry {{ on rate({0}) -> wet }}
  location wet {{ on rate({0}/3) -> dry }}
}}
automaton Busy {{ initial location a {{ on rate(1) -> a }} }}
"""
TRIES = """
clock x ~ uniform(1, 3)
initial location trying {{ set x; on x -> {{ 1 - {0}: done; {0}: sulking }} }}
location sulking {{ on rate(1/6) -> lost }}
location done
location lost
"""


def switch(law, mean):
    return (
        SWITCH.format(law),
        None,
        lambda it: [(it.locations["busy"], mean / (mean + 2)), (it.edges[0], 1 / (mean + 2))],
    )


def slow_start(rate):
    return SLOW_START.format(rate), None, lambda it: [(it.locations["a"], 1 / 4), (it.edges[0], 3 / 4)]


def phases(rate):
    return PHASES.format(rate), None, lambda it: [(it.locations["Weather.dry"], 1 / 4)]


def tries(chance):
    def truths(it):
        pairs = [(it.duration, 2 + 6 * chance), (it.locations["sulking"], 6 * chance / (2 + 6 * chance))]
        sulky = [(it.failing.duration, 8), (it.failing.locations["sulking"], 3 / 4)] if it.failing else []
        return [*pairs, (it.passing.edges[0], 1 / 2), *sulky]

    return TRIES.format(chance), "P=? [!lost U<=1000 done]", truths


def _queue(it):
    shares = [0.8**n * 0.2 / (1 - 0.8**6) for n in range(6)]
    return [*zip(it.variables["n"].shares.values(), shares, strict=True), (it.edges[0], 4 * (1 - shares[5]))]


# Each has a model, a formula or None, and a function that pairs the profile's figures with their true values.
CASES = {
    "M/M/1/5": (
        """var n: 0..5 = 0
        initial location a {
          on rate(4) when n < 5 -> stay do n := n + 1
          on rate(5) when n > 0 -> stay do n := n - 1
        }""",
        None,
        _queue,
    ),
    # By Pollaczek and Khinchine, the mean number is ρ + λ²·E[S²] / (2(1 − ρ)).
    "M/G/1": (
        """# allow(unbounded-distribution)
        var n: 0..100000 = 0
        automaton Source { initial location open { on rate(0.7) -> stay do n := n + 1 } }
        automaton Server {
          clock work ~ lognormal(mean = 1, sd = 1.5)
          initial location idle { when n > 0 -> busy }
          location busy { set work; on work -> idle do n := n - 1 }
        }""",
        None,
        lambda it: [(it.locations["Server.busy"], 0.7), (it.variables["n"].mean, 0.7 + 0.49 * 3.25 / 0.6)],
    ),
    "Pareto 2.2": switch("pareto(shape = 2.2, scale = 1)", 2.2 / 1.2),
    "Pareto 1.5": switch("pareto(shape = 1.5, scale = 1)", 3),
    "lognormal 2.5": switch("lognormal(mu = -2, sigma = 2.5)", math.exp(-2 + 2.5**2 / 2)),
    "two classes": (
        """initial location start { -> { 1/10: quick; 9/10: slow } }
        location quick { on rate(100) -> quick }
        location slow { on rate(1) -> slower }
        location slower { on rate(1/2) -> slow }""",
        None,
        lambda it: [(it.locations["quick"], 0.1), (it.locations["slow"], 0.3), (it.edges[1], 10)],
    ),
    "deadlock": (
        """initial location a { on rate(1) -> a; on rate(0.03) -> lost; on rate(0.07) -> won }
        location lost
        location won""",
        None,
        lambda it: [(it.locations["lost"], 0.3), (it.locations["a"], 0)],
    ),
    "rare end": (
        "initial location a { on rate(1) -> b }\nlocation b { -> { 1 - 1e-9: a; 1e-9: end } }\nlocation end",
        None,
        lambda it: [(it.locations["end"], 1)],
    ),
    **{f"slow start {rate}": slow_start(rate) for rate in (0.03, 0.006, 0.0004, 1e-9)},
    **{f"long phases {rate}": phases(rate) for rate in (0.01, 0.002, 0.0002)},
    # An instance of the kind k stays for the mean time k, so it has the share k/3 of the instances' time.
    "instances": (
        """initial location a { on rate(1) when count(Job) < 3 -> { 1/2: a do spawn Job(1); 1/2: a do spawn Job(2) } }
        automaton Job(kind: 1..2) pool 3 { initial location at { on rate(1/kind) -> exit } }""",
        None,
        lambda it: [(it.variables["Job.kind"].shares[2], 2 / 3), (it.variables["Job.kind"].mean, 5 / 3)],
    ),
    "tries": tries(0.25),
    "rare failures": tries(0.0002),
}
_loaded = cache(saserver.loads)


def figures(case, seed, steps):
    """Each with its true value."""
    text, formula, truths = CASES[case]
    return truths(saserver.profile(_loaded(text), formula, engine="simulation", seed=seed, steps=steps))


def against_a_solve(seed, steps=200_000):
    """The same for a random model with a pool, whose true values come from its race graph."""
    model = saserver.loads(pool_model(seed, is_markovian=True).partition("property")[0])
    exact, sampled = (
        saserver.profile(model, engine=engine, steps=steps, seed=seed) for engine in ("auto", "simulation")
    )
    pairs = [*zip(sampled.locations.values(), exact.locations.values(), strict=True)]
    pairs += zip(sampled.edges, exact.edges, strict=True)
    for ours, theirs in zip(sampled.edges, exact.edges, strict=True):
        assert not (ours.unreachable and theirs.taken) and not (ours.taken and theirs.unreachable)
    for name in sampled.variables.keys() & exact.variables.keys():
        ours, theirs = sampled.variables[name], exact.variables[name]
        pairs += [(ours.mean, theirs.mean), *((share, theirs.shares[value]) for value, share in ours.shares.items())]
    return [(ours, float(theirs)) for ours, theirs in pairs if theirs.guaranteed]


if __name__ == "__main__":
    seeds, steps = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 200_000
    for case in sys.argv[3:] or [*CASES, "pools"]:
        samples = [
            figures(case, seed, steps) if case in CASES else against_a_solve(seed, steps) for seed in range(seeds)
        ]
        pairs = [pair for sample in samples for pair in sample]
        missed = sum(not figure.lower - 1e-9 <= truth <= figure.upper + 1e-9 for figure, truth in pairs)
        width = sorted(first.upper - first.lower for (first, _), *_ in samples)[seeds // 2]
        print(f"{case}: {missed} of {len(pairs)} intervals miss. The first figure's median width is {width:.2g}.")
