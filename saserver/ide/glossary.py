"""What the language's own words mean, in Markdown."""

KEYWORDS = {
    "const": "A named value, such as `const K = 10`, which `--const K=20` overrides, or `const a[1..2] = [3, 4]`.",
    "var": "A part of the state: `var n: 0..K = 0`, `var busy: bool`, `var sent: real`, or an array "
    "`var q[1..N]: 0..K`. Leaving its range is an error.",
    "formula": "A name for an expression, which may read the state: `formula full = n = K`.",
    "clock": "A random delay. It is sampled when it is set, counts down, and stays expired until it is set again.",
    "shifted": "Adds this time to every value of the distribution.",
    "initial": "The automaton starts in this location. Each automaton has exactly one.",
    "location": "A place where the automaton waits, with the clocks that run there and the edges that leave it.",
    "automaton": "A component that runs in parallel with the others. Those that share an action take it together.",
    "adversary": "Rules that pick among the steps enabled at one instant. The first rule that applies decides.",
    "reward": "An amount earned per unit of time (`when up: 1`) or per step (`@send: 1`). Ask for it with `R{…}`.",
    "property": "A question about the model, or a claim that gets a verdict.",
    "options": "The file's default options. A property's `with`, and flags, override them.",
    "labels": "Names that are true while the automaton is in this location.",
    "set": "Samples these clocks afresh: in a location on every entry, on an edge whenever it is taken.",
    "keep": "These clocks were set earlier and run on here. A clock that is neither set nor kept is dropped.",
    "on": "Before an edge: it waits until all these clocks have expired. After a distribution: its values must lie "
    "in this interval.",
    "when": "A guard: this applies only while the condition holds.",
    "do": "Updates of variables, and spawns. They all read the state before the step, and happen at once.",
    "stay": "Remains in the location without entering it again, so its clocks run on.",
    "in": "The rule applies only in this location.",
    "after": "The rule applies only if these were the latest locations before this one, oldest first.",
    "prefer": "Takes the first of these actions that is enabled.",
    "choose": "Takes one of these actions at random. Those that are enabled share the weights.",
    "otherwise": "`otherwise uniform` picks uniformly wherever no rule decides.",
    "under": "The adversary that settles the choices. Without one, the result covers every adversary.",
    "with": "Options for this property.",
    "bool": "The values `false` and `true`.",
    "inf": "No upper end.",
    "forall": "The path formula has probability 1.",
    "exists": "The path formula has a probability above 0.",
    "U": "`A U<=c B`: B holds by time c, and A holds until then.",
    "F": "`F<=c B`: B holds at some time up to c. Other bounds are `<c`, `>=c`, `>c`, `[a, b]` or none.",
    "G": "`G<=c A`: A holds at all times up to c.",
    "P": "The probability of a path formula: `P=? [F<=5 done]`, or with a verdict `P>0.9 [F<=5 done]`.",
    "Pmin": "The least probability over all adversaries. They see the history and the time, but no clock.",
    "Pmax": "The greatest probability over all adversaries. They see the history and the time, but no clock.",
    "@": "`@send` holds while the latest step of the whole system was `send`.",
    "~": "The clock's values are drawn from this distribution.",
    "->": "The edge leads here. In braces, it leads to one of several places at random.",
}
SEARCHES = {
    "least": "The first value of the constant for which the claim holds. It assumes that the verdict changes once.",
    "greatest": "The last value of the constant for which the claim holds. It assumes that the verdict changes once.",
    "argmin": "The value of the constant at which the query is least, among those where the optional claim holds.",
    "argmax": "The value of the constant at which the query is greatest, among those where the optional claim holds.",
}
UNRESERVED = {
    "unit": "What a bare number means: `ns`, `us`, `ms`, `s`, `min`, `h`, `d` or `y`. A number may then carry a unit, "
    "as in `0.12s`.",
    "real": "The variable holds a float, such as a measured time. A property that depends on it is simulated.",
    "now": "The time of this step. Only the update of a `real` can read it.",
    "speed": "What the clock has left falls at this speed, which may read the state. 0 pauses it.",
    "pool": "Instances of this automaton come and go, up to this many at once. Of those that can step, the oldest goes "
    "first.",
    "spawn": "Adds an instance to the pool, in its initial location. The arguments read the state before the step.",
    "exit": "As a destination, it removes this instance from its pool. After `each`, it holds once the item has left.",
    "each": "Asks about a typical item in the long run: an instance of a pool from its spawn, or a step `@action`.",
    "X": "`X A`: the whole system takes a next step, and A holds after it.",
    "step": "The distance between the values that the search tries. The default is 1.",
    **SEARCHES,
}
OPERATORS = {
    "T": "`T=? [F B]`: the mean time until B. It is infinite if B may never come.",
    "S": "`S=? [A]`: the long-run share of time in which A holds, or the mean of a number. "
    "`R{…}=? [S]`: the long-run reward per unit of time.",
    "R": "The mean reward: until B (`[F B]`), up to a time (`[C<=c]`), at a time (`[I=c]`) or in the long run (`[S]`). "
    "`R{@a, @b}` earns 1 for each such step.",
    "quantile": "`quantile(0.99) [F B]`: the least time by which B is reached with this probability.",
}
WORDS = {
    "deadlock": "Holds in a state from which no step can ever happen.",
    "uniform": "The built-in adversary, which picks uniformly among the enabled steps.",
    "t": "In a `cdf` or a `pdf`: the delay.",
    "C": "`C<=c`: all the reward earned up to time c. Without a bound, that of the whole run.",
    "I": "`I=c`: the rate at which the reward is earned at time c.",
}
FUNCTIONS = {
    "min": "The least of the numbers, or over the values of an index.",
    "max": "The greatest of the numbers, or over the values of an index.",
    "abs": "The number without its sign.",
    "floor": "Rounds down to a whole number.",
    "ceil": "Rounds up to a whole number.",
    "mod": "The remainder, which has the sign of the divisor.",
    "sqrt": "The square root.",
    "exp": "e to this power.",
    "log": "The natural logarithm.",
    "select": "The value at this index in the list that follows it, counted from 0.",
    "count": "For how many values of the index, or instances of the pool, the condition holds.",
    "sum": "The sum over the values of the index, or over the instances of the pool.",
    "rate": "The edge fires at this rate while it could be taken. It needs no clock and remembers nothing.",
    "quantile": OPERATORS["quantile"],
    **SEARCHES,
}
OPTIONS = {
    "engine": "Which method checks the property. The default, `auto`, takes the strongest that applies.",
    "delta": "Runs once with this time step, and reports what that gives. By default it is chosen and refined.",
    "precision": "The widest error wanted; for a time or a reward, as a share of it. The default is 1e-4.",
    "relative": "The widest error wanted, as a share of the probability. It suits rare events.",
    "timeout": "Seconds after which the best bounds so far are the result. The default is 60.",
    "depth": "For `region`: stops after this many steps of the automaton.",
    "confidence": "For `simulation`: the level of its intervals. The default is 0.99.",
    "runs": "For `simulation`: the number of runs. By default, as many as the precision needs.",
    "seed": "For `simulation`: the same seed gives the same result. The default is 0.",
    "importance": "For `simulation`: a number that rises towards the goal of a rare event. By default it is derived.",
}
