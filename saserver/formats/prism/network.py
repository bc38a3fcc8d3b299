"""The modules as automata, and the rewards."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.formats.discrete_time import step_counter
from saserver.formats.lines import MappedLine, braced
from saserver.formats.names import Names
from saserver.formats.prism import commands
from saserver.formats.prism.commands import Command, read_command
from saserver.formats.prism.expressions import Reader, unknown
from saserver.formats.prism.modules import Module, Step, read_steps
from saserver.formats.prism.scope import BUILT_IN, Scope, Unset, duplicate
from saserver.formats.prism.variables import Variable, read_variable, start_by
from saserver.formats.terms import TRUE, Precedence, Term, literal
from saserver.syntax import Node
from saserver.syntax.prism import refusal


class Structure(NamedTuple):
    """A reward structure."""

    title: str  # with its quotes, or empty
    name: str | ModelError  # in `.sa`, or why no property can use it


class Network:
    def __init__(self, model: Node, modules: list[Module], scope: Scope, is_discrete: bool) -> None:
        self.model, self.modules, self.scope, self.is_discrete = model, modules, scope, is_discrete
        self.sources = scope.sources
        self.is_rounded = False
        self.variables: dict[str, Variable] = {}
        self._formulas: dict[Module, list[MappedLine]] = defaultdict(list)  # those that a renaming changes
        self._readers = {each: each.reader(scope, scope.reader, partial(self._keep, each)) for each in modules}
        self._globals = {each.children[0].children[0].text: each.children[0] for each in model.all("global")}
        self._commands = {module: list(self._read(module, self._readers[module])) for module in modules}
        self._steps = read_steps(modules, model.child("system"))
        self._read_variables()

    def _keep(self, module: Module, name: str, term: Term) -> Term:
        own = self.scope.names.fresh(f"{name}_{module.name.text}")
        self._formulas[module].append(self.sources.line(f"formula {own} = {term.text}", module.node))
        return term.called(own)

    def _own_variables(self, module: Module) -> dict[str, Node]:
        return {module.renamed(node.children[0]).text: node for node in module.body.all("variable")}

    def _read(self, module: Module, reader: Reader) -> Iterator[Command]:
        writable = self._globals.keys() | self._own_variables(module).keys()
        for node in module.body.all("command"):
            with self.sources.reporting():
                yield read_command(node, module, reader, self.scope, writable)

    def _read_variables(self) -> None:
        groups = [(self._readers[module], self._own_variables(module)) for module in self.modules]
        for reader, nodes in [(self.scope.reader, self._globals), *groups]:
            for name, node in nodes.items():
                with self.sources.reporting():
                    self.variables[name] = read_variable(reader, node)
        if (init := self.model.child("init")) and len(self.variables) == len(self.scope.of_kind("variable")):
            start_by(init, self.scope, self.variables)

    @cached_property
    def at_start(self) -> Reader:
        built_in = (TRUE, literal(self.starts_in_deadlock))
        return self.scope.at(self._start | dict(zip(BUILT_IN, built_in, strict=True)))

    @property
    def _start(self) -> dict[str, Term]:
        return {name: variable.start for name, variable in self.variables.items()}

    @cached_property
    def starts_in_deadlock(self) -> bool:
        reader = self.scope.at(self._start)
        read = {module: self._read(module, module.reader(self.scope, reader)) for module in self.modules}
        ready = {(module, command.action) for module in read for command in read[module] if command.can_fire}
        return not any(ready.issuperset(step.parts) for step in self._steps)

    @cached_property
    def _actions(self) -> dict[Step, str]:
        """Commands without an action get their module's name, if the timing of steps or a reward needs one."""
        earning = (item.child("action") for block in self.model.all("rewards") for item in block.all("earning"))
        names_all = self.is_discrete or any(action and not action.children for action in earning)
        names, found = Names(), {}
        for step in sorted(self._steps, key=lambda step: not step.action):
            module, own = step.parts[0]
            wanted = step.action or own or (f"{module.name.text}_step" if names_all else "")
            found[step] = wanted and names.fresh(wanted)
        return found

    @cached_property
    def _roles(self) -> dict[tuple[Module, str], list[tuple[str, bool]]]:
        """For a module's own action: the actions in `.sa` that it takes part in, and whether it needs a rate there."""
        by_action = defaultdict(list)
        for module, read in self._commands.items():
            for command in read:
                by_action[module, command.action].append(command)
        roles = defaultdict(list)
        for step, action in self._actions.items():
            candidates = step.parts if len(step.parts) > 1 and not self.is_discrete else ()
            passive = [
                it for it in candidates if commands.is_passive(by_action[it], self._readers[it[0]], self.variables)
            ]
            unrated = set(passive[len(passive) == len(step.parts) :])  # One of them must keep its rate.
            for part in step.parts:
                roles[part].append((action, part not in unrated))
        return roles

    def declaration(self, name: str, node: Node) -> list[MappedLine]:
        return [self.sources.line(self.variables[name].declaration(self.scope.spelt[name]), node)]

    def automata(self) -> dict[Node, list[MappedLine]]:
        """Returns the lines of each module, and under the model's own node those that time the steps."""
        names, top = Names(), self.scope.names
        location = top.inner().fresh("running")
        found = {each.node: self._automaton(each, names.fresh(each.name.text), location) for each in self.modules}
        if self.is_discrete:
            place = self.sources.place((self.model.child("model_type") or self.modules[0].name).span)
            found[self.model] = step_counter(names.fresh("Steps"), self._actions.values(), top, place)
        return found

    def _automaton(self, module: Module, name: str, location: str) -> list[MappedLine]:
        place, own = self.sources.place(module.name.span), self._own_variables(module)
        variables = [(node.span, self.declaration(variable, node)) for variable, node in own.items()]
        edges = [(command.node.span, list(self._edges(module, command))) for command in self._commands[module]]
        if module.renaming:
            head = [*(line for _, lines in variables for line in lines), *self._formulas[module]]
            body = [line for _, lines in edges for line in lines]
        else:
            span = module.node.span
            middle = variables[-1][0].end_line if variables else span.line
            is_ordered = not edges or middle <= edges[0][0].line
            head = self.sources.commented(variables, span.line, middle + 1)
            body = self.sources.commented(edges, middle if is_ordered else span.line, span.end_line)
        initial = f"initial location {location}"
        inside = (
            braced(initial, body, place) if any(lines for _, lines in edges) else [*body, MappedLine(initial, place)]
        )
        lines = braced(f"automaton {name}", [*head, *[MappedLine("", place)] * bool(head), *inside], place)
        if module.renaming:
            pairs = ", ".join(
                f"{each.children[1].text} for {each.children[0].text}" for each in module.node.children[2:]
            )
            lines.insert(0, MappedLine(f"# A copy of {module.node.children[1].text}, with {pairs}.", place))
        return lines

    def _edges(self, module: Module, command: Command) -> Iterator[MappedLine]:
        weights, is_scaled = commands.probabilities(command) if self.is_discrete else ([], False)
        self.is_rounded |= is_scaled
        for action, has_rate in self._roles.get((module, command.action), ()):
            if self.is_discrete:
                yield from commands.stepping_edge(command, weights, action, self.scope)
            else:
                yield from commands.racing_edges(command, action, has_rate, self.scope)

    def rewards(self) -> tuple[list[Structure], dict[Node, list[MappedLine]]]:
        structures, lines, names, titles = [], {}, Names(), dict[str, Node]()
        for number, block in enumerate(self.model.all("rewards"), 1):
            title = block.children[0].child("string")
            if title and (other := titles.setdefault(title.text, title)) is not title:
                self.sources.report(duplicate(title, "reward", other))
            name = names.fresh(title.text or f"reward_{number}")
            try:
                items = [(item.span, list(self._earnings(item))) for item in block.all("earning")]
            except ModelError as fault:
                if not isinstance(fault, Unset) and fault.diagnostics[0].code != "unsupported":
                    self.sources.report(fault)
                structures.append(Structure(title.text, fault))
                lines[block] = self.sources.left_out(f"reward {name}", fault, block)
                continue
            structures.append(Structure(title.text, name))
            body = self.sources.commented(items, block.span.line, block.span.end_line)
            lines[block] = braced(f"reward {name}", body, self.sources.place(block.children[0].span))
        return structures, lines

    def _earnings(self, item: Node) -> Iterator[MappedLine]:
        guard, value = self.scope.reader.condition(item.children[-2]), self.scope.reader.number(item.children[-1])
        if value.value is not None and value.value < 0:
            raise refusal("negative rewards", item.children[-1].span, "A cost can be a reward of its own.")
        condition = f"when {guard.at(Precedence.OR)}"
        if not (action := item.child("action")):
            yield self.sources.line(f"{condition}: {value.text}", item)
            return
        name = action.child("name")
        if name and name.text not in self._written_actions:
            raise unknown("action", name, sorted(self._written_actions), "Name one that a command has.")
        for step, spelt in self._actions.items():
            if step.action == name.text:
                yield self.sources.line(f"@{spelt}{'' if guard == TRUE else f' {condition}'}: {value.text}", item)

    @cached_property
    def _written_actions(self) -> set[str]:
        own = {module.action(node) for module in self.modules for node in module.body.all("command")}
        return own | {step.action for step in self._steps}
