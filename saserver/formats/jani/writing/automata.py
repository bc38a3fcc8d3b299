"""A finished draft as JANI's variables, automata and system."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from saserver.formats.jani.writing.draft import DraftBranch, DraftEdge, partners, reads_state
from saserver.formats.jani.writing.expressions import Writer, binary, chain, conjunction, number, unary
from saserver.formats.jani.writing.laws import LawWriter
from saserver.formats.names import Names
from saserver.model.automata import Variable
from saserver.model.expressions import ONE
from saserver.model.measures import Reward

Object = dict[str, Any]
Transients = Mapping[tuple[int, int], list[Object]]  # by automaton and location

_NO_END = 2**62


class NetworkWriter:
    def __init__(self, write: Writer, kind: str, rewards: Mapping[Reward, str]) -> None:
        self._write, self._draft, self._rewards = write, write.draft, rewards
        self._laws = LawWriter(write)
        used = sorted({clock for live in self._draft.live for clocks in live for clock in clocks})
        self._samples = {clock: self._laws.of_clock(self._draft.clocks[clock]) for clock in used if kind == "sta"}
        self._progress = self._time_progress() if kind == "sta" else {}
        names = Names()
        self._actions = {action: names.fresh(action) for action in self._draft.actions()}

    def parts(self, transient: list[Object], values: Transients) -> Object:
        """Call this after all other expressions are written, since they decide which locations need variables."""
        draft, write = self._draft, self._write
        entries = {edge: self._edge(edge) for edge in draft.edges}
        by_automaton: dict[int, list[Object]] = {}
        for edge in sorted(entries, key=lambda edge: edge.source):
            by_automaton.setdefault(edge.automaton, []).append(entries[edge])
            for branch, destination in zip(edge.branches, entries[edge]["destinations"], strict=True):
                if edge.automaton in write.locators and branch.target != edge.source:
                    moved = {"ref": write.locators[edge.automaton], "value": branch.target}
                    destination["assignments"] = [moved, *destination.get("assignments", ())]
        names = list(map(Names().fresh, draft.names))
        automata = [
            {
                "name": name,
                "locations": [self._location(index, at, values) for at in range(len(draft.locations[index]))],
                "initial-locations": [self._place(index, self._first(index))],
                "edges": by_automaton.get(index, []),
            }
            for index, name in enumerate(names)
        ]
        return {
            "actions": [{"name": name} for name in self._actions.values()],
            "variables": [*self._variables(), *transient],
            **({"functions": self._laws.functions} if self._laws.functions else {}),
            "automata": automata,
            "system": self._system(names),
        }

    def _first(self, automaton: int) -> int:
        return len(self._draft.locations[automaton]) - 1 if self._draft.start else self._draft.initial[automaton]

    def _place(self, automaton: int, location: int) -> str:
        return self._draft.locations[automaton][location]

    def _variables(self) -> Iterator[Object]:
        draft, write = self._draft, self._write
        for index, name in sorted(write.locators.items()):
            declaration = _declaration(name, Variable(name, 0, len(draft.locations[index]) - 1, self._first(index)))
            yield declaration | {"comment": ", ".join(f"{at}: {it}" for at, it in enumerate(draft.locations[index]))}
        yield from map(_declaration, write.variables, draft.variables)
        if write.now:
            yield {"name": write.now, "type": "clock", "initial-value": 0}
        for clock in self._samples:
            yield {"name": write.clocks[clock], "type": "clock", "initial-value": 0}
            yield {"name": write.samples[clock], "type": "real", "initial-value": 0}

    def _location(self, automaton: int, at: int, values: Transients) -> Object:
        location: Object = {"name": self._place(automaton, at)}
        if clauses := self._progress.get((automaton, at)):
            location["time-progress"] = {"exp": conjunction(clauses)}
        is_start = self._draft.start and at == self._first(automaton)
        if given := values.get((automaton, self._draft.initial[automaton] if is_start else at)):
            location["transient-values"] = given
        return location

    def _compared(self, relation: str, clocks: tuple[int, ...]) -> list[Object]:
        return [binary(relation, self._write.clocks[clock], self._write.samples[clock]) for clock in clocks]

    def _time_progress(self) -> dict[tuple[int, int], list[Any]]:
        """Builds the conditions that stop time as soon as a step is enabled. Each goes to its step's leader."""
        write, clauses = self._write, dict[tuple[int, int], list[Any]]()
        for parties in self._draft.steps():
            for leader, *others in product(*partners(parties)):
                places = [write.is_in(other.automaton, other.source) for other in others]
                ready = conjunction([*places, *(write(edge.guard) for edge in (leader, *others))])
                if running := self._compared("<=", sum((other.clocks for other in others), leader.clocks)):
                    clause = chain("|", running) if ready is True else binary("=>", ready, chain("|", running))
                else:
                    clause = False if ready is True else unary("!", ready)
                clauses.setdefault((leader.automaton, leader.source), []).append(clause)
        return {
            place: [it for at, it in enumerate(found) if it not in found[max(at - 8, 0) : at]]
            for place, found in clauses.items()
        }

    def _edge(self, edge: DraftEdge) -> Object:
        entry: Object = {"location": self._place(edge.automaton, edge.source)}
        if edge.action:
            entry["action"] = self._actions[edge.action]
        if edge.rate:
            entry["rate"] = {"exp": self._write(edge.rate)}
        if (guard := conjunction([self._write(edge.guard), *self._compared(">=", edge.clocks)])) is not True:
            entry["guard"] = {"exp": guard}
        return entry | {"destinations": [self._destination(edge, branch) for branch in edge.branches]}

    def _destination(self, edge: DraftEdge, branch: DraftBranch) -> Object:
        write = self._write
        found = [
            {"ref": write.variables[at], "value": write.value_for(at, value)} for at, value in branch.updates.items()
        ]
        found += [{"ref": self._rewards[it], "value": write(value)} for it, value in edge.earns.items()]
        found += [
            {"ref": write.variables[at], "value": write(it), "index": 1} for at, it in branch.late_updates.items()
        ]
        for clock in branch.sets:
            index = {"index": 1} if reads_state(self._draft.clocks[clock].law) else {}
            found.append({"ref": write.clocks[clock], "value": 0})
            found.append({"ref": write.samples[clock], "value": self._samples[clock], **index})
        destination: Object = {"location": self._place(edge.automaton, branch.target)}
        if branch.weight != ONE:
            destination["probability"] = {"exp": write(branch.weight)}
        return destination | ({"assignments": found} if found else {})

    def _system(self, names: list[str]) -> Object:
        elements: list[Object] = [{"automaton": name} for name in names]
        syncs = []
        for action, parties in self._draft.actions().items():
            name = self._actions[action]
            self._write.spend(len(names) // 10)
            syncs.append({"synchronise": [name if at in parties else None for at in range(len(names))], "result": name})
            for automaton, edges in parties.items():
                if edges[0].listens:
                    elements[automaton].setdefault("input-enable", []).append(name)
        return {"elements": elements, "syncs": syncs}


def _declaration(name: str, variable: Variable) -> Object:
    if variable.is_bool:
        return {"name": name, "type": "bool", "initial-value": bool(variable.initial)}
    if variable.is_real:
        return {"name": name, "type": "real", "initial-value": number(variable.initial)}
    ends = {
        key: end for key, end in (("lower-bound", variable.low), ("upper-bound", variable.high)) if abs(end) < _NO_END
    }
    kind = {"kind": "bounded", "base": "int", **ends} if ends else "int"
    return {"name": name, "type": kind, "initial-value": variable.initial}
