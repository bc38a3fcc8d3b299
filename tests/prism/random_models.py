"""Compares saserver with Storm on seeded PRISM models: python -m tests.prism.random_models 500 --first 100"""

import argparse
import math
import random
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stormpy
from scipy.linalg import expm

import saserver

KINDS = ("ctmc", "dtmc", "mdp")
_ERROR = 2e-5  # of Storm, as a share of the value or of 1
# Storm rounds some quotients of integers, unlike PRISM, so most have a decimal point.
_SPLITS = (["1"], ["0.5", "0.5"], ["1/3", "2/3"], ["p", "1-p"], ["0.2", "0.3", "0.5"], ["(x+1)/5", "1-(x+1)/5"])
_RATES = ("1", "1", "1", "2", "0.5", "p", "3*p", "x+1", "x/2.0", "pow(2, x)", "1.0/(1+x)")


class Generated(NamedTuple):
    model: str
    properties: list[tuple[str, object]]  # each with its text for Storm, or a function of Storm's chain
    constants: dict[str, object]


class _Generator:
    """The first module has the variables `x` and `b`. A second is a renamed copy or has `y`, and `g` is global."""

    def __init__(self, seed):
        self.rng, self.kind = random.Random(seed), KINDS[seed % 3]
        self.actions = set()

    def pick(self, *options):
        return self.rng.choice(options)

    def number(self, names, depth=2):
        if not depth or self.rng.random() < 0.3:
            return self.pick(*names, *names, "0", "1", "2", "K")
        a, b = self.number(names, depth - 1), self.number(names, depth - 1)
        return self.pick(
            f"{a} + {b}",
            f"{a} - {b}",
            f"{a} * {b}",
            f"{a} - ({b})",
            f"(-({a}))",
            f"min({a}, {b})",
            f"max({a}, {b}, 1)",
            f"floor(({a}) / 2.0)",
            f"ceil(({a}) / 4.0)",
            f"round(({a}) * ({a}) / 2.0)",
            f"mod(max({a}, 0) + 1, 3)",
            f"pow(1 + {a}, 2)",  # Storm squares before it negates, even within `pow`.
            f"({self.condition(names, depth - 1)} ? {a} : {b})",
        )

    def condition(self, names, depth=2):
        if not depth or self.rng.random() < 0.4:
            relation = self.pick("=", "!=", "!=", "<", "<=", "<=", ">", ">=")
            return self.pick(*[f"{self.pick(*names)} {relation} {self.number(names, min(depth, 1))}"] * 4, "b", "!b")
        a, b = self.condition(names, depth - 1), self.condition(names, depth - 1)
        return self.pick(f"{a} & {b}", f"{a} | {b}", f"{a} | {b}", f"!({a})", f"(({a}) => ({b}))", f"(({a}) = ({b}))")

    def update(self, own, may_write_global, names):
        values = {name: f"mod(max({self.number(names)}, 0), 3)" for name in (own, "g")[: 1 + may_write_global]}
        values[own] = self.pick(values[own], f"min({own} + 1, 2)", f"mod({own} + 1, 3)")
        if own == "x":
            values["b"] = self.condition(names, 1)
        chosen = [f"({name}' = {value})" for name, value in values.items() if self.rng.random() < 0.7]
        return " & ".join(chosen) or "true"

    def commands(self, own):
        names = ["x", "y", "g", own, "total"]
        for _ in range(self.rng.randint(2, 4)):
            action = self.pick("", "", "go", "go", "own" if own == "x" else "")
            self.actions.add(action)
            weights = self.rng.sample(_RATES, self.pick(1, 1, 2)) if self.kind == "ctmc" else self.pick(*_SPLITS)
            branches = " + ".join(f"{weight} : {self.update(own, not action, names)}" for weight in weights)
            guard = self.pick(self.condition(names), f"{own} = {self.pick(0, 1, 2)}", f"{own} < 2", "true")
            yield f"  [{action}] {guard} -> {branches.removeprefix('1 : ') if len(weights) == 1 else branches};"

    def model(self):
        first = ["module A", f"  x : [0..2] init {self.pick(0, 0, 'K - 1')};", "  b : bool;", *self.commands("x")]
        if self.rng.random() < 0.5:
            renaming = "x = y, y = x, b = c" + self.pick("", ", K = L") + ", own = other" * ("own" in self.actions)
            second = [f"module B = A [{renaming}]"]
        else:
            second = ["module B", "  y : [0..2];", *self.commands("y")]
        earnings = [
            f"  [{action}] {self.condition('xyg', 1)} : {self.pick(1, 'x', 0.5)};" for action in sorted(self.actions)
        ]
        goal = f"{self.pick('x', 'y', 'total')} = {self.pick(1, 2)} & ({self.condition('xyg', 1)})"
        lines = [
            self.kind,
            "const int K; const int L = 1; const double p = 0.25;",
            "global g : [0..2];",
            f"formula total = {self.pick('x + 2 * y', 'x - g', 'min(x, K)')};",
            *first,
            "endmodule",
            *second,
            "endmodule",
            f'label "goal" = {goal};',
            f'label "safe" = {self.condition("xyg", 1)};',
            f'rewards "stay" {self.condition("xyg", 1)} : {self.pick(1, "x + 1", "y / 2.0")}; x = 2 : 1; endrewards',
            'rewards "mixed"',
            *earnings,
            f"  {self.condition('xyg', 0)} : 1;",
            "endrewards",
        ]
        return "\n".join(lines) + "\n"

    def properties(self):
        def state():
            return self.pick('"goal"', '"goal"', f"({self.condition('xyg', 1)})", '("goal" | "deadlock")', '!"init"')

        extreme, title = self.pick("min", "max") if self.kind == "mdp" else "", self.pick("stay", "mixed")
        chance, reward, a, b = f"P{extreme}=?", f'R{{"{title}"}}{extreme}=?', state(), state()
        time, low = self.pick(0.5, 1, 2) if self.kind == "ctmc" else self.pick(1, 2, 3), self.pick(1, 2)
        same = [
            f"{chance} [ F {state()} ]",
            f"{chance} [ {state()} U {state()} ]",
            f"{chance} [ G {state()} ]",
            f"{chance} [ X {state()} ]",
            f"{chance} [ F P>0.37 [ {self.pick('X', 'F', f'{state()} U')} {state()} ] ]",
            f"{reward} [ F {state()} ]",
            f"{reward} [ C ]",
            *([f"S=? [ {state()} ]", f"{reward} [ S ]"] if self.kind != "mdp" else []),  # There Storm may never end.
        ]
        timed = {
            f'{chance} [ "safe" U<={time} "goal" ]': partial(until, 0, time),
            f'{chance} [ F[{low},{low + time}] "goal" ]': partial(until, low, low + time, safe=None),
            f"{reward} [ C<={time} ]": partial(earned, title, time),
            f'R{{"stay"}}{extreme}=? [ I={time} ]': partial(earning, "stay", time),
        }
        if self.kind == "ctmc":
            timed[f'{chance} [ "safe" U[{low},{low + time}] "goal" ]'] = partial(until, low, low + time)
        return [
            *zip(same, same, strict=True),
            *((text, value if self.kind == "ctmc" else text) for text, value in timed.items()),
            (f"{chance} [ {a} W {b} ]", f"{chance} [ ({a} U {b}) | (G {a}) ]"),
        ]


def generated(seed):
    generator = _Generator(seed)
    return Generated(generator.model(), generator.properties(), {"K": generator.pick(1, 2)})


# Storm's own time-bounded values of a `ctmc` are wrong for some chains with self-loops, and it never ends on some
# whose value is 0. So these come from the matrix exponential of the chain that Storm builds.


def rates(built):
    matrix = np.zeros((built.nr_states, built.nr_states))
    for row in range(built.nr_states):
        for entry in built.transition_matrix.get_row(row):
            matrix[row, entry.column] += entry.value
    return matrix


def generator_of(built):
    return rates(built) - np.diag(rates(built).sum(axis=1))


def holds(built, label):
    return np.isin(range(built.nr_states), list(built.labeling.get_states(label)))


def until(low, high, built, safe="safe"):
    stays, goal = holds(built, safe) if safe else np.full(built.nr_states, True), holds(built, "goal")
    late = expm(generator_of(built) * (stays & ~goal)[:, None] * (high - low)) @ goal
    return expm(generator_of(built) * stays[:, None] * low) @ (late * stays) if low else late


def earning(title, time, built):
    return expm(generator_of(built) * time) @ list(built.reward_models[title].state_rewards)


def earned(title, time, built):
    reward = built.reward_models[title]
    flow = np.array(list(reward.state_rewards))
    if reward.has_state_action_rewards:
        flow += np.array(list(reward.state_action_rewards)) * rates(built).sum(axis=1)
    return expm(np.block([[generator_of(built), flow[:, None]], [np.zeros(built.nr_states + 1)]]) * time)[:, -1]


def storm_value(path, constants, asked, question):
    """Raises RuntimeError where Storm has no value, or one that is not PRISM's."""
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = [] if callable(question) else stormpy.parse_properties(question, program)
    program, properties = stormpy.instantiate_constants(program, constants, properties)
    built = stormpy.build_model(program)
    if asked.startswith("R") and "[ F" not in asked and holds(built, "deadlock").any():
        raise RuntimeError("Storm counts no state reward in a deadlock")
    if callable(question):
        return float(question(built)[built.initial_states[0]])
    built = stormpy.build_model(program, properties)
    return float(stormpy.model_checking(built, properties[0], only_initial_states=True)[built.initial_states[0]])


def compared(seed, folder, count=None):
    """Yields each property that is tried, with None if saserver's guaranteed and tight bounds meet Storm's value."""
    text, properties, constants = generated(seed)
    path = Path(folder, f"{seed}.prism")
    path.write_text(text)
    chosen = random.Random(seed).sample(properties, count or len(properties))
    model = saserver.loads(text, constants, path, properties=";\n".join(asked for asked, _ in chosen))
    for name, (asked, for_storm) in zip(model.properties, chosen, strict=True):
        try:
            result = saserver.check(model, name, precision=1e-6, jobs=1)
        except saserver.ModelError as fault:
            yield asked, f"refused: {fault}"
            continue
        try:
            found, truth = result.to_json(), storm_value(path, constants, asked, for_storm)
        except RuntimeError:  # Storm fails on some corner cases, such as a chain that cannot move.
            yield asked, "not by Storm"
            continue
        figure = found.get("value") or found["probabilities"][0]
        lower, upper, slack = float(figure["lower"]), float(figure["upper"]), _ERROR * max(1, truth)
        meets = lower == truth if math.isinf(truth) else lower - slack <= truth <= upper + slack
        if not meets or not (found["guaranteed"] and found["precise"]):
            yield asked, f"{'wide' if meets else 'WRONG'}: [{lower}, {upper}] against {truth} {found['reason'] or ''}"
        else:
            yield asked, None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--properties", type=int, help="how many to try on each model")
    arguments, counts = parser.parse_args(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first, arguments.first + arguments.models):
            for asked, fault in compared(seed, folder, arguments.properties):
                counts[fault.partition(":")[0] if fault else "agree"] += 1
                if fault and fault != "not by Storm":
                    print(seed, KINDS[seed % 3], asked, fault, flush=True)
    print(dict(counts))
    raise SystemExit(bool(counts.keys() - {"agree", "not by Storm"}))


if __name__ == "__main__":
    main()
