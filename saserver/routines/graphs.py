"""Searches in the graph of a decision process. Node n has the choices from first_choice[n], and so for branches."""

from saserver.routines.machine_code import Flags, Ints, Reals, Routine

OPEN, CONFLUENT, ALIKE = range(3)  # what `compare` finds of a choice


@Routine
def group(count: int, keys: Ints, items: Ints, places: Ints, grouped: Ints) -> int:
    """Sorts the items by their keys. `places` has each key's first place, and is used up."""
    for index in range(count):
        grouped[places[keys[index]]] = items[index]
        places[keys[index]] += 1
    return 0


@Routine
def attract(
    count: int, found: Ints, needs: Ints, picks: Ints, allowed: Flags, owner: Ints, first_entering: Ints, entering: Ints
) -> int:
    """Extends the list of `count` nodes by each node that has as many allowed choices into the list as it `needs`.

    `picks` gets the last of those choices, and `allowed` loses them all. Returns the length of the list.
    """
    done = 0
    while done < count:
        for index in range(first_entering[found[done]], first_entering[found[done] + 1]):
            choice = entering[index]
            if allowed[choice]:
                allowed[choice], node = False, owner[choice]
                needs[node] -= 1
                if not needs[node]:
                    found[count], picks[node] = node, choice
                    count += 1
        done += 1
    return count


@Routine
def prune(
    count: int, pending: Ints, reach: int, patience: int, inside: Flags, seen: Ints, closure: Ints, owner: Ints,
    first_choice: Ints, first_branch: Ints, targets: Ints, first_entering: Ints, entering: Ints,
) -> int:  # fmt: skip
    """Drops the choices that enter a closed set around a pending node, since a run cannot return from it.

    A search gives up after `reach` nodes. Once those have cost `patience` branches, only single nodes are tried.
    """
    search = 0
    while count:
        count, search = count - 1, search + 1
        if seen[pending[count]] < 0:
            continue
        closure[0], seen[pending[count]] = pending[count], search
        size, done, cost = 1, 0, 0
        while done < size <= (reach if patience > 0 else 1):
            for choice in range(first_choice[closure[done]], first_choice[closure[done] + 1]):
                for branch in range(first_branch[choice], first_branch[choice + int(inside[choice])]):
                    cost += 1
                    if seen[targets[branch]] != search:
                        seen[targets[branch]], closure[size] = search, targets[branch]
                        size += 1
            done += 1
        patience -= cost if done < size else 0
        for place in range(size if done == size else 0):
            for index in range(first_entering[closure[place]], first_entering[closure[place] + 1]):
                choice = entering[index]
                if inside[choice] and seen[owner[choice]] != search:
                    inside[choice], pending[count] = False, owner[choice]
                    count += 1
        if size == 1:  # It can lose nothing more, and nothing enters it now.
            seen[closure[0]] = -1
    return 0


@Routine
def compare(
    count: int, order: Ints, same: Ints, prints: Reals, own: Reals, marks: Flags, found: Ints, first_choice: Ints,
    first_branch: Ints, targets: Ints, weights: Reals, rewards: Reals,
) -> int:  # fmt: skip
    """Compares the choices of each node in `order`, where successors come first, by how they end the instant.

    `same` has for each node one with the very same future, unless it `marks` the path. A fingerprint is the mean reward
    plus the mean of the endings' `own` numbers, and is NaN for a node that is yet to come. Choices that lead surely to
    the same node are CONFLUENT. Those with different fingerprints are OPEN, and the rest are ALIKE.
    """
    for index in range(count):
        node, verdict, common, mean = order[index], CONFLUENT, -1, 0.0
        for choice in range(first_choice[node], first_choice[node + 1]):
            first, total = first_branch[choice], rewards[choice]
            for branch in range(first, first_branch[choice + 1]):
                total += weights[branch] * prints[targets[branch]]
            ending = same[targets[first]] if first_branch[choice + 1] == first + 1 and not rewards[choice] else -1
            if choice == first_choice[node]:
                common, mean = ending, total
            elif abs(total - mean) > 1e-12 * mean:
                verdict = OPEN
            elif verdict == CONFLUENT and (ending < 0 or ending != common):
                verdict = ALIKE
        found[node], prints[node] = verdict, own[node] if verdict == OPEN else mean
        if verdict == CONFLUENT and common >= 0 and not marks[node]:
            same[node] = common
    return 0
