"""Random models with several variables, for comparing the explorers. The engines' generator has only one."""


def number(random, depth=2):
    if not depth or random.random() < 0.2:
        return random.choice(["a", "b", "c", "a", "b", "2", "3"])
    x, y = number(random, depth - 1), number(random, depth - 1)
    forms = [f"({x} + {y})", f"({x} - {y})", f"({x} * {y})", f"min({x}, {y})", f"max({x}, {y})", f"abs({x})"]
    forms += [f"floor({x}/3)", f"ceil({x}/(1 + abs({y})))", f"mod({x}, 3)", f"floor(sqrt(abs({x})))"]
    return random.choice([*forms, f"({condition(random, depth - 1)} ? {x} : {y})"])


def condition(random, depth=2):
    if depth and random.random() < 0.4:
        return f"({condition(random, depth - 1)} {random.choice(['&', '|', '=>'])} {condition(random, depth - 1)})"
    relation = f"({number(random, depth)} {random.choice(['<', '<=', '!=', '>='])} {number(random, depth)}/2)"
    return random.choice([relation, relation, relation, "flag", "!A.p", "B.q", "(a != 0 & 4/a > b)"])


def model_with_variables(random, is_chain=False):
    """In a chain, a clock has one law and is set in every step, and the adversary may have rules."""

    def edge(variable, action):
        value = number(random)
        value = random.choices([f"mod({value}, 4) - 1", f"max(-1, min(2, {value}))", value], [30, 30, 1])[0]
        update = f"do {variable} := {value}" + random.choice(
            ["", f", flag := {condition(random, 1)}"] * (not action) or [""]
        )
        waits = ["on rate(2) when", f"on rate(abs({number(random, 1)})/3) when", "on x when", "when c = 1 &"]
        start = f"{random.choices(waits, [6, 6, 2, 1])[0]} {condition(random)}{action}"
        share = f"1/(1 + abs({number(random, 1)}))"
        ends = [f"-> {random.choice('pq')} {update}", f"-> {{ {share}: p {update}; 1 - {share}: q }}"]
        return f"{start} {random.choices(ends, [3, 1])[0]}"

    def automaton(name, own):
        def edges():
            lines = [edge(random.choice([own, "c"]), ""), edge(own, ": go")]
            lines += [f"on x -> q do {own} := 0"] * is_chain
            return "\n".join([f"set x; on rate(1) -> {random.choice('pq')} do {own} := mod({own} + 2, 4) - 1", *lines])

        law = "exponential(2)" if is_chain else random.choice(["exponential(2)", f"exponential(3 + {own})"])
        return (
            f"automaton {name} {{ clock x ~ {law}\n initial location p {{ {edges()} }}\n location q {{ {edges()} }} }}"
        )

    query = random.choice(
        [
            f"P=? [a + b < 4 | {condition(random)} U c = 2 & {condition(random)}]",
            "P=? [F[1, 2] deadlock | a * b = 2]",
            "R{r}=? [C<=2]",
            "R{r}=? [C<=2]",
        ]
    )
    return f"""var a, b, c: -1..2 = 0; var flag: bool = false
        {automaton("A", "a")}
        {automaton("B", "b")}
        reward r {{ when {condition(random, 1)}: abs({number(random)})/2; @go: abs({number(random, 1)}) }}
        adversary picky {{ when {condition(random, 1)} prefer go }}
        property p: {query}{random.choice(["", "", " under uniform", " under picky"])}"""


def discrete_model(random, delays=(1,), has_instants=False):
    """A decision process on 0..4 without a property. Its steps wait for the fixed delay of their location."""

    def edge(place, index):
        first, second = (f"l{random.randrange(len(delays))} do n := {random.randrange(5)}" for _ in range(2))
        share = random.choice(["1/2", "1/3", "(n + 1)/7"])
        end = random.choice([first, f"{{ {share}: {first}; 1 - {share}: {second} }}"])
        return f"on x{place} when {random.choice(['n < 2', 'n > 1', 'n != 3', 'mod(n, 2) = 0'])}: a{index} -> {end}"

    def location(place):
        edges = [edge(place, index) for index in range(3)]
        if has_instants:
            number = random.randrange(4)
            for index, value in enumerate([number + 1, 4][: random.randint(1, 2)]):
                edges.append(f"when n = {number}: a{index} -> l{place} do n := {value}")
        return f"{'initial ' * (not place)}location l{place} {{ set x{place}; {'; '.join(edges)} }}"

    clocks = "; ".join(f"clock x{place} ~ deterministic({delay})" for place, delay in enumerate(delays))
    locations = "\n".join(map(location, range(len(delays))))
    return f"var n: 0..4 = 0; {clocks}\n{locations}\nreward r {{ when n > 1: n/3; @a0: 2; @a1 when n = 0: 1 }}\n"
