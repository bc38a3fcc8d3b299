"""Random inner claims on random models, against the same claim as a whole property, started in each state.

For a long run: python -m tests.checking.nested_trials 300
"""

import sys
from random import Random

from tests.support import figure_of, result_of

KINDS = ("continuous", "with instants", "discrete", "decisions", "semi-Markov")
STATES = 5
_LAWS = ("uniform(1, 2)", "deterministic(1)", "uniform(0, 3)", "discrete(0: 0.5, 2: 0.5)")
_WINDOWS = ("", "", "<=2", "<2", "<=0", "<=2.5", ">=1", ">1", "[1, 3]", "[1.5, 2.5]", "[2, 2]")


def _branches(random, targets):
    first, second = random.choice(targets), random.choice(targets)
    weight = random.choice(["1/2", "1/3", "1/4"])
    return f"{{ {weight}: s{first}; 1 - {weight}: s{second} }}"


def _location(random, kind, state):
    later, anywhere = range(state + 1, STATES), range(STATES)
    if random.random() < 0.12:
        return ""
    if later and kind in ("with instants", "decisions") and random.random() < 0.35:
        return "; ".join(f"go{n} -> {_branches(random, later)}" for n in range(random.choice([1, 1, 2])))
    if kind in ("continuous", "with instants"):
        return "; ".join(f"on rate({random.randint(1, 4)}/2): go{n} -> s{random.choice(anywhere)}" for n in range(2))
    if kind == "semi-Markov":
        return f"set x{state}; on x{state}: go0 -> {_branches(random, anywhere)}"
    options = range(random.choice([1, 2]) if kind == "decisions" else 1)
    return f"set x{state}; " + "; ".join(f"on x{state}: go{n} -> {_branches(random, anywhere)}" for n in options)


def _claim(random):
    goal, safe = (" | ".join(f"s{n}" for n in random.sample(range(STATES), size)) for size in (random.randint(1, 2), 4))
    relation, window = random.choice(["<", "<=", ">", ">="]), random.choice(_WINDOWS)
    chance = relation + random.choice(["0", "1", "0.3", "0.5", "0.77"])
    amount = relation + random.choice(["0.7", "2.3", "4.1"])
    return random.choice(
        [
            f"P{chance} [F{window} ({goal})]",
            f"P{chance} [({safe}) U{window} ({goal})]",
            f"P{chance} [G{window} ({safe})]",
            f"Pmax{chance} [F{window} ({goal})]",
            f"P{chance} [X ({goal})]",
            f"P{chance} [X @go0]",
            f"S{chance} [{goal}]",
            f"T{amount} [F ({goal})]",
            f"R{{pay}}{amount} [C<={random.choice(['0', '2', '2.5'])}]",
            f"R{{pay}}{amount} [I={random.choice(['0', '2', '2.5'])}]",
            f"P=? [G{window} ({safe})] + T=? [F ({goal})] {amount}",
            f"quantile(0.6) [F ({goal})] {amount}",
        ]
    )


def trial(seed):
    """Returns whether the two ways agree, and whether both decided the claim in every state."""
    random = Random(seed)
    kind = KINDS[seed % len(KINDS)]
    lines = [f"clock x{n} ~ {random.choice(_LAWS) if kind == 'semi-Markov' else _LAWS[1]}" for n in range(STATES)]
    lines += ["reward pay { when s0 | s3: 1; when s1: 3; @go0: 1/2 }"]
    locations, claim = [f"location s{n} {{ {_location(random, kind, n)} }}" for n in range(STATES)], _claim(random)
    whole = 2**STATES - 1
    fan = "; ".join(f"{2**n}/{whole}: s{n}" for n in range(STATES))
    lines += ["location spare { go0 -> s0 }"]
    # The probability of the next step tells the states in which the claim holds, as the bits of a number.
    nested = [*lines, *locations, f"initial location fan {{ -> {{ {fan} }} }}", f"property p: P=? [X {claim}]"]
    found = figure_of("\n".join(nested), timeout=20)
    surely, possibly = round(found.lower * whole), round(found.upper * whole)
    verdicts = []
    for start in range(STATES):
        started = [f"initial {each}" if n == start else each for n, each in enumerate(locations)]
        verdicts.append(result_of("\n".join([*lines, *started, f"property p: {claim}"]), timeout=5).verdict)
    holds = sum(2**n for n, verdict in enumerate(verdicts) if verdict == "holds")
    may_hold = sum(2**n for n, verdict in enumerate(verdicts) if verdict != "violated")
    agree = not surely & ~may_hold and not holds & ~possibly
    assert agree, "\n".join([*nested, f"# {surely:05b} to {possibly:05b}, but {verdicts}"])
    return surely == possibly or holds != may_hold


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    print("less decided than a check of each state:", [seed for seed in seeds if not trial(seed)])
