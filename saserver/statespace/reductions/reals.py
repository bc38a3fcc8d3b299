"""Real variables that a task does not depend on are left out, so that they cost it no guarantee."""

from dataclasses import replace

from saserver.model.automata import Branch, Edge, Location, Network
from saserver.model.expressions import Expression, Read, leaves
from saserver.statespace.reductions.cone_of_influence import Dependencies, needed_automata, watched
from saserver.statespace.task import Task


def without_unread_reals(task: Task) -> Task:
    """Returns the task with no update of a real, if only such updates read one in its cone of influence."""
    if not any(variable.is_real for variable in task.network.variables):
        return task
    stripped = replace(task, network=_without_real_updates(task.network))
    dependencies = Dependencies(stripped.network)
    return task if real_read(stripped, dependencies, needed_automata(stripped, dependencies)) else stripped


def real_read(task: Task, dependencies: Dependencies, automata: set[int]) -> str | None:
    """Returns the name of a real variable that the task or one of these automata reads or writes, if there is one."""
    variables = task.network.variables
    if not any(variable.is_real for variable in variables):
        return None
    used: set[Expression] = set(leaves(*watched(task)))
    for index in automata:
        used.update(dependencies.footprints[index].reads, map(Read, dependencies.footprints[index].writes))
    return next((each.name for index, each in enumerate(variables) if each.is_real and Read(index) in used), None)


def _without_real_updates(network: Network) -> Network:
    def branch(old: Branch) -> Branch:
        return replace(old, updates=tuple(each for each in old.updates if not network.variables[each.variable].is_real))

    def edge(old: Edge) -> Edge:
        return replace(old, branches=tuple(map(branch, old.branches)))

    def location(old: Location) -> Location:
        return replace(old, edges=tuple(map(edge, old.edges)))

    automata = tuple(replace(each, locations=tuple(map(location, each.locations))) for each in network.automata)
    variables = tuple(replace(each, low=0, high=0, initial=0) if each.is_real else each for each in network.variables)
    return replace(network, automata=automata, variables=variables)
