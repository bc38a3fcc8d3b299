"""`X A` as a reachability: in a network with a flag that every step sets, or in a graph that ends after one step."""

from dataclasses import replace

import numpy as np

from saserver.diagnostics import error
from saserver.model.automata import Branch, Edge, Location, Update, Variable
from saserver.model.expressions import ONE, Operation, Read
from saserver.model.measures import Until
from saserver.numerics.arrays import Mask
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.shapes import Shape
from saserver.statespace.task import Task


def with_flag(task: Task) -> Task:
    """Takes a task for `F A`. Every automaton writes the flag, so the cone of influence is the whole system."""
    network, measure = task.network, task.measure
    assert isinstance(measure, Until)
    if task.each:
        raise error("unsupported", "`X` cannot be asked of `each`. Name the step that you mean, as in `F @served`.")
    flag = len(network.variables)

    def branch(old: Branch) -> Branch:
        return replace(old, updates=(*old.updates, Update(flag, ONE)))

    def edge(old: Edge) -> Edge:
        return replace(old, branches=tuple(map(branch, old.branches)))

    def location(old: Location) -> Location:
        return replace(old, edges=tuple(map(edge, old.edges)))

    automata = tuple(replace(each, locations=tuple(map(location, each.locations))) for each in network.automata)
    variables = (*network.variables, Variable("stepped", 0, 1, 0, is_bool=True))
    stepped = Operation("=", (Read(flag), ONE))
    until = Until(Operation("!", (stepped,)), Operation("&", (stepped, measure.goal)), measure.window)
    return replace(task, network=replace(network, automata=automata, variables=variables), measure=until)


def after_one_step(graph: RaceGraph, is_step: Mask) -> RaceGraph:
    """Leads each branch of a step to one of two new final nodes, by whether its target is a goal."""
    size = len(graph)
    ends = Shape(None, (), safe=False), Shape(None, (), goal=True)
    return RaceGraph(
        (*(replace(shape, goal=False) for shape in graph.shapes), *ends),
        np.append(graph.shape_of, [len(graph.shapes), len(graph.shapes) + 1]),
        np.where(is_step, size + graph.goal[graph.targets], graph.targets),
        lambda node: graph.describe(node) if node < size else "the next state",
    )
