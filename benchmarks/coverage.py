"""How often each kind of interval contains a known value, over many seeds.

The confidence is 95%, at which a few hundred checks can show a fault. A target is missed if so many intervals miss that
chance would explain it less than once in a hundred times.
"""

import math
from collections.abc import Iterator

from scipy import optimize, stats

from benchmarks.harness import Row
from saserver.checking import check
from saserver.loading import Source

CONFIDENCE, SEEDS = 0.95, 200
FEWER_SEEDS = {"split after": 20, "ratio": 20, "rare `S`": 40, "`each`": 40, "cycles": 40, "warm-ups": 100}

ONCE = "clock x ~ {}\ninitial location s {{ set x; on x -> t }}\nlocation t\nreward r {{ when s: 1 }}\n"
QUEUE = """
var n: 0..{0} = {1}
initial location s {{ on rate(1) when n < {0} -> stay do n := n + 1; on rate({2}) when n > 0 -> stay do n := n - 1 }}
reward length {{ when true: n }}
"""
REPAIRS = """
clock x ~ uniform(0, 2)
clock y ~ deterministic(100)
initial location s { set x; on x -> { 0.999: t; 0.001: slow } }
location slow { set y; on y -> t }
location t
"""
UNITS = """
automaton Unit[i: 1..3] {
  clock life ~ weibull(2, 100)
  initial location up { set life; on life -> down }
  location down
}
"""
LAMPS = """
automaton Lamp[i: 1..2] {
  clock x ~ uniform(0, 2 * i)
  initial location lit { set x; on x -> dark }
  location dark { set x; on x -> lit }
}
"""
JOBS = """
initial location open { on rate(0.8) when count(Job) < 10 -> stay do spawn Job }
automaton Job pool 10 {
  initial location waiting { when count(Job.served) = 0 -> served }
  location served { on rate(1) -> exit }
}
"""
WARM_UP = """
var n: 0..100 = 0
initial location s { on rate(1) when n < 100 -> stay do n := n + 1; when n = 100 -> { 0.02: late; 0.98: fine } }
location late; location fine
"""
AHEAD = [0.8**n * 0.2 / (1 - 0.8**10) for n in range(10)]  # how many a job finds, each with an exponential service


def _gone_by(time: float) -> float:
    return sum(share * stats.gamma.cdf(time, ahead + 1) for ahead, share in enumerate(AHEAD))


QUEUE_LENGTH = sum(n * 0.8**n for n in range(31)) / sum(0.8**n for n in range(31))
CASES = (
    ("`P`", ONCE.format("exponential(1)"), "P=? [F<=1 t] with precision = 0.05", -math.expm1(-1)),
    ("`quantile`", ONCE.format("exponential(1)"), "quantile(0.9) [F t] with precision = 0.1", math.log(10)),
    ("`R [C<=c]`, bounded", ONCE.format("exponential(1)"), "R{r}=? [C<=1] with precision = 0.05", -math.expm1(-1)),
    ("`T`, lognormal", ONCE.format("lognormal(0, 1)"), "T=? [F t] with precision = 0.1", math.exp(0.5)),
    ("`T`, a costly branch of 0.001", REPAIRS, "T=? [F t] with precision = 0.1", 1.1),
    (
        "`T`, a costly branch of 1e-9, favoured",
        REPAIRS.replace("0.999", "1 - 1e-9").replace("0.001", "1e-9").replace("100", "1e9"),
        "T=? [F t] with precision = 0.1",
        2,
    ),
    ("`P`, relative", ONCE.format("exponential(1)"), "P=? [F<=0.05 t] with relative = 0.1", -math.expm1(-0.05)),
    ("`P`, split after a warm-up", WARM_UP, "P=? [F late] with relative = 0.03", 0.02),
    ("`S`, with warm-ups", LAMPS, "S=? [Lamp[1].lit & Lamp[2].lit] with precision = 0.02", 1 / 4),
    (
        "a ratio",
        QUEUE.format(30, 0, 1.25),
        "R{length}=? [S] / S=? [n > 0] with precision = 0.1",
        QUEUE_LENGTH / (1 - 0.2 / (1 - 0.8**31)),
    ),
    ("`each`, `P`", JOBS, "P=? [each Job: F<=4 exit] with precision = 0.03", _gone_by(4)),
    (
        "`each`, `quantile`",
        JOBS,
        "quantile(0.95) [each Job: F exit] with precision = 0.05",
        optimize.brentq(lambda time: _gone_by(time) - 0.95, 0, 100),
    ),
    (
        "`each`, `T`",
        JOBS,
        "T=? [each Job: F exit] with precision = 0.05",
        sum(share * (ahead + 1) for ahead, share in enumerate(AHEAD)),
    ),
    (
        "`R [S]`, a queue at a load of 0.8, by cycles",
        QUEUE.format(30, 0, 1.25),
        "R{length}=? [S] with precision = 0.1",
        QUEUE_LENGTH,
    ),
    ("rare `P`, split", QUEUE.format(14, 1, 3), "P=? [n > 0 U n = 14] with relative = 0.5", 2 / (3**14 - 1)),
    (
        "rare `P`, forced",
        UNITS,
        "P=? [F<=1 count(j: 1..3, Unit[j].down) >= 2] with relative = 0.5",
        stats.binom.sf(1, 3, -math.expm1(-1e-4)),
    ),
    ("rare `S`, split", QUEUE.format(12, 0, 3), "S=? [n = 12] with relative = 0.5", 2 / (3**13 - 1)),
)


def measure() -> Iterator[Row]:
    for work, text, formula, truth in CASES:
        model, hits = Source(f"{text}property p: {formula}").model, 0
        seeds = next((count for name, count in FEWER_SEEDS.items() if name in work), SEEDS)
        for seed in range(seeds):
            options = {"engine": "simulation", "jobs": 1, "confidence": CONFIDENCE, "seed": seed, "timeout": 600}
            result = check(model, model.properties[0], options)
            found = result.value or result.probabilities[0]
            assert result.precise and ("splitting" in found.method) == (work.startswith("rare") or "split" in work), (
                work,
                seed,
                found,
            )
            hits += found.lower <= truth <= found.upper
        is_met = stats.binom.cdf(hits, seeds, CONFIDENCE) > 0.01
        yield Row(work, f"{hits} of {seeds} contain the value", f"{CONFIDENCE:.0%}", bool(is_met))
