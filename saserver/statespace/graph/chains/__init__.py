"""The explorer for *chains*: models in which a state is left at once, by exponential delays, or after one fixed delay.

Those are the Markov chains, decision processes and Markov automata, in continuous or discrete time. No clock carries
anything from one state to the next, so a node is a row of whole numbers, and its rows are put together from *pieces*,
one for each step. `System` works out each piece once for all the states that agree on what its edges read. `programs`
translates guards and updates, and the search itself is a routine.
"""


class NoChain(Exception):
    """The model leaves that class, so the general explorers must take it."""
