"""Random `.sa` text. Each model has one property, `p`, which asks for a value."""

from dataclasses import dataclass
from fractions import Fraction
from random import Random

PATHS = ("bounded", "bounded", "bounded", "window", "window", "after", "unbounded")
TIMED_VALUES = ("reward by", "reward at", "quantile")
UNTIMED = ("unbounded", "reward until", "long run")
ACTIONS = ("a", "b", "c")


@dataclass(frozen=True)
class Features:
    measures: tuple[str, ...] = PATHS
    laws: str = "polynomial"  # or, with Markovian edges: "exponential", both "mixed", or those and "named" families
    open_choices: bool = True  # otherwise the adversary settles everything
    variables: bool = True
    automata: int = 1
    surviving: bool = False  # `keep` and `stay`. Clocks also survive the steps of another automaton
    off_grid: bool = True  # times in thirds, fifths and sevenths, besides halves
    zero_delays: bool = True
    atoms: bool = True
    slow: bool = False  # the clock that is kept takes much longer than the others, and so may a time bound


def model_text(random: Random, features: Features) -> str:
    """A few of the models have a zero-time cycle, and then a check says so."""
    return "\n".join(_Writer(random, features).lines()) + "\n"


class _Writer:
    def __init__(self, random, features):
        self.random, self.features = random, features
        self.has_variable = features.variables and self.chance(0.3)
        self.odd_unit = random.choice((3, 5, 7)) if features.off_grid and self.chance(0.4) else 2
        self.atom_share = random.choice((0, 0.3, 0.3, 0.9)) * features.atoms
        self.zero_share = random.choice((0, 0, 0.25, 0.6)) if features.zero_delays else 0
        self.actions, self.locations = set(), []

    def chance(self, probability):
        return self.random.random() < probability

    def lines(self):
        if self.has_variable:
            yield "var n: 0..2 = 0"
        for index in range(self.features.automata):
            name = "ABCD"[index] if self.features.automata > 1 else ""
            body = list(self.automaton(name))
            yield from [f"automaton {name} {{", *body, "}"] if name else body
        adversary = self.adversary()
        yield from adversary[1:]
        kind = self.random.choice(self.features.measures)
        if kind.startswith("reward") or kind == "long run":
            yield from self.reward()
        yield f"property p: {self.query(kind)}{adversary[0]}"

    def time(self, most):
        """A time in (0, most]."""
        unit = self.odd_unit if self.chance(0.3) else 2
        return Fraction(self.random.randint(1, int(most * unit)), unit)

    def start(self):
        return 0 if self.chance(self.zero_share) else max(self.time(1.5), Fraction(1, 2))

    def shares(self, count):
        weights = [self.random.randint(1, 3) for _ in range(count)]
        return [Fraction(weight, sum(weights)) for weight in weights]

    def law(self, depth=0):
        if self.features.laws == "named" and self.chance(0.5):
            return self.named_law()
        if self.features.laws == "exponential" or (self.features.laws != "polynomial" and self.chance(0.5)):
            return f"exponential({self.time(2)}{' + n' if self.has_variable and self.chance(0.3) else ''})"
        low, width, more = self.start(), self.time(1.5), self.time(1)
        high = low + width
        if self.chance(self.atom_share):
            first, second = self.shares(2)
            fixed = [f"deterministic({low or width})"]
            return self.random.choice([*fixed, *[f"discrete({low}: {first}, {high}: {second})"] * 2])
        if depth == 0 and self.chance(0.15):
            first, second = self.shares(2)
            has_atom = self.features.atoms and self.chance(self.atom_share + 0.2)
            other = f"deterministic({self.start()})" if has_atom else self.law(1)
            return f"mixture({first}: {self.law(1)}, {second}: {other})"
        gap = high + self.random.choice((0, Fraction(1, 2)))
        return self.random.choice(
            [
                *[f"uniform({low}, {high})"] * 3,
                f"uniform({low}, {high}{' + n/2' if self.has_variable else ''})",
                f"triangular({low}, {self.random.choice((low, high, high))}, {high + more})",
                f"histogram([{low}, {high}]: {self.random.randint(1, 5)}, [{gap}, {gap + more}]: 2)",
                f"cdf(((t - {low}) / ({width}))^2) on [{low}, {high}]",
            ]
        )

    def named_law(self):
        shape, size = self.random.choice(("1/2", "1", "3/2", "3")), self.time(2)
        law = self.random.choice(
            [
                f"weibull({shape}, {size})",
                f"gamma({shape}, {size})",
                f"erlang(2, {size})",
                f"exponential({size})",
                f"lognormal(0, {size / 2})",
                f"pareto(4, {size / 2})",
                f"beta({shape}, 2, 0, {size})",
            ]
        )
        return self.random.choice([law, law, f"{law} shifted {size}", f"{law} on [{size / 4}, {size + 1}]"])

    def automaton(self, name):
        prefix = name.lower()
        clocks = [prefix + clock for clock in "xyz"[: self.random.randint(1, 2) if name else self.random.randint(2, 3)]]
        kept = (
            f"{prefix}w" if self.features.surviving and (not name or self.features.slow or self.chance(0.3)) else None
        )
        for clock in (*clocks, *filter(None, [kept])):
            shift = self.random.choice((6, 12, 25)) if self.features.slow and clock == kept else 0
            yield f"clock {clock} ~ " + (f"mixture(1: {self.law()}) shifted {shift}" if shift else self.law())
        busy = [f"{prefix}s{index}" for index in range(self.random.randint(2, 3 if name else 4))]
        ends = [f"{prefix}e{index}" for index in range(self.random.choice((0, 0, 1) if name else (0, 1, 1, 2)))]
        self.locations.append([f"{name}.{place}" if name else place for place in (*busy, *ends)])
        if self.features.slow:
            yield f"initial location {prefix}boot {{ -> {busy[0]} set {kept} }}"
        for index, location in enumerate(busy):
            yield f"{'initial ' if index == 0 and not self.features.slow else ''}location {location} {{"
            yield from (f"  {line}" for line in self.location(index, busy, ends, clocks, kept))
            yield "}"
        yield from (f"location {end}" for end in ends)

    def location(self, index, busy, ends, clocks, kept):
        last, ends = ends, ends * (not self.features.slow)  # only the slow clock ends a run
        places, later = busy + ends, busy[index + 1 :] + ends
        if kept:
            is_set = not self.features.slow and (index == 0 or self.chance(0.15))
            yield f"{'set' if is_set else 'keep'} {kept}"
        if later and self.chance(0.15):
            for first in [later[:1], later][: self.random.randint(1, 2)]:
                yield f"{self.action(listens=False)} -> {self.targets(first, places)}"
            return
        own = self.random.sample(clocks, min(len(clocks), self.random.choice((1, 1, 2, 2, 3))))
        yield f"set {', '.join(own)}"
        triggers = [[clock] for clock in own]
        if len(own) > 1 and self.chance(0.25):
            triggers = [own[:2], *([[own[-1]], own[1:]][self.chance(0.3)] for _ in own[2:])]
        if self.chance(0.45):
            triggers.append(self.random.choice(triggers))
        for position, trigger in enumerate(triggers):
            first = places if position or not later else later[:1]  # so that most locations can be reached
            yield f"on {', '.join(trigger)}{self.guard()}{self.named()} -> {self.targets(first, places)}"
        if self.features.laws != "polynomial" and self.chance(0.4):
            yield f"on rate({self.time(2)}){self.guard()} -> {self.targets(places, places)}"
        if later and self.has_variable and self.chance(0.15):
            yield f"when n = 2{self.named()} -> {self.random.choice(later)}"
        if self.features.automata > 1 and self.chance(0.4):
            yield f"{self.action(listens=True)}? -> {self.random.choice(places)}"
        if kept and self.chance(0.8):
            target = self.random.choice((self.features.slow and last) or [*places, "stay"])
            yield f"on {kept}{self.named()} -> {target}{'' if target in last else f' set {kept}'}{self.update()}"

    def targets(self, first, others):
        """The first branch leads to one of `first`, so that instant edges cannot circle for ever."""
        count = self.random.choice((1, 2, 2, 2, 3))
        places = [self.random.choice(first), *self.random.choices(others, k=count - 1)]
        if count == 1:
            return places[0] + self.update()
        branches = (f"{share}: {place}{self.update()}" for share, place in zip(self.shares(count), places, strict=True))
        return f"{{ {'; '.join(branches)} }}"

    def action(self, listens):
        action = self.random.choice(ACTIONS)
        if not listens:
            self.actions.add(action)
        return action

    def named(self):
        return f": {self.action(listens=False)}" if self.chance(0.8 if self.features.automata == 1 else 0.35) else ""

    def guard(self):
        return f" when n {self.random.choice(('< 2', '> 0', '!= 1'))}" if self.has_variable and self.chance(0.2) else ""

    def update(self):
        """Only the first automaton writes, so that no two updates conflict."""
        writes = self.has_variable and len(self.locations) == 1 and self.chance(0.5)
        return f" do n := {self.random.choice(('min(n + 1, 2)', 'mod(n + 1, 3)', '0'))}" if writes else ""

    def adversary(self):
        """The property's `under`, then the declaration."""
        if self.features.open_choices and self.chance(0.55):
            return [""]
        if not self.actions or self.chance(0.3):
            return [" under uniform"]
        rules = [self.rule() for _ in range(self.random.randint(1, 2))]
        settles = not self.features.open_choices or self.chance(0.4)
        return [" under policy", "adversary policy {", *rules, *["  otherwise uniform"] * settles, "}"]

    def rule(self):
        places = self.random.choice(self.locations)
        where = f"in {self.random.choice(places[:3])} " if self.chance(0.5) else ""
        if where and self.chance(0.4):
            where += f"after {', '.join(self.random.choices(places[:2], k=self.random.randint(1, 2)))} "
        if where and self.has_variable and self.chance(0.4):
            where += "when n > 0 "
        actions = self.random.sample(sorted(self.actions), min(len(self.actions), self.random.randint(1, 3)))
        if self.chance(0.6):
            return f"  {where}prefer {', '.join(actions)}"
        weights = "; ".join(
            f"{share}: {action}" for share, action in zip(self.shares(len(actions)), actions, strict=True)
        )
        return f"  {where}choose {{ {weights} }}"

    def reward(self):
        yield "reward r {"
        yield f"  when {self.condition(skip=0)}: {self.time(3)}"
        yield f"  when !({self.condition()}): {'n' if self.has_variable else '1/2'}"
        if self.actions:
            yield f"  @{self.random.choice(sorted(self.actions))}: {self.time(2)}"
        yield "}"

    def condition(self, skip=1):
        """A state formula; with `skip`, one that mostly does not hold at the start."""
        places = self.random.choice(self.locations)[skip:]
        special = [*(f"@{action}" for action in sorted(self.actions)), "deadlock", *["n = 2"] * (2 * self.has_variable)]
        first = self.random.choice(special if self.chance(0.2) else places)
        return f"{first} | {self.random.choice(self.random.choice(self.locations)[1:])}" if self.chance(0.2) else first

    def bound(self, kind):
        low = 0 if self.chance(0.05) else Fraction(1, 2) + self.time(2.5)
        low *= self.random.choice((1, 6, 12)) if self.features.slow else 1
        if kind == "window":
            return f"[{low}, {low + (0 if self.chance(0.2) else self.time(2))}]"
        if kind == "after":
            return f"{self.random.choice(('>', '>='))}({low})"
        return "" if kind == "unbounded" else f"{self.random.choice(('<', '<=', '<='))}({low and low + self.time(2)})"

    def query(self, kind):
        goal = f"({self.condition()})"
        match kind:
            case "reward by":
                return f"R{{r}}=? [C<=({self.time(4)})]"
            case "reward at":
                return f"R{{r}}=? [I=({self.time(4)})]"
            case "reward until":
                either = f"({goal} | deadlock)"
                return f"{self.random.choice(('T', 'R{r}'))}=? [F {self.random.choice((goal, either, either))}]"
            case "long run":
                return self.random.choice((f"S=? [{goal}]", "R{r}=? [S]"))
            case "quantile":
                return f"quantile({self.random.choice(('1/10', '1/4', '1/3', '1/2', '9/10'))}) [F {goal}]"
        bound, safe = self.bound(kind), f"!({self.condition(skip=-1)})"
        return f"P=? [{self.random.choice((f'F{bound} ', f'F{bound} ', f'G{bound} !', f'{safe} U{bound} '))}{goal}]"
