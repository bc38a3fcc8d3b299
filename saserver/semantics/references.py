"""Resolves the names in expressions: plain ones, parts of automata, and elements of arrays."""

from collections.abc import Iterator, Sequence

from saserver.diagnostics import Edit, Fix, Note, Span
from saserver.model.expressions import At, Deadlock, Now, Read, Total, leaves
from saserver.semantics.actions import last_action
from saserver.semantics.arrays import Choice, choices, initialisers, picked, ranges_of
from saserver.semantics.environment import Environment
from saserver.semantics.report import article, quoted
from saserver.semantics.symbols import VALUE_KINDS, Instance, Symbol
from saserver.semantics.tables import Index, table_of
from saserver.semantics.typed import FAILED, Typed, constant
from saserver.syntax import Node
from saserver.syntax.forms import indexed
from saserver.syntax.messages import listed

_ARRAY = Typed(Deadlock(), "number")  # It stands for a constant array, whose values are in `Instance.tables`.
_ONLY_IN_UPDATES = "may be read only in the update of a `real`, as in `do sent := now`."
_REMEDIES = {
    "t": "Only the function of a `cdf` or `pdf` has one.",
    "exit": "It holds only in a question about a pool's instances, as in `P=? [each Job: F exit]`.",
}


class References(Environment):
    def named(self, node: Node, subscripts: Sequence[Node] = ()) -> Typed:
        symbols = self.context.symbols
        if node.text in self.bound:
            symbol, value = self.bound[node.text]
            if symbol:
                symbols.uses[node.span] = symbol
            return value
        is_plain = not subscripts and not self.pools
        if is_plain and (known := self.instance.resolved.get(node.text)):
            symbols.uses[node.span] = known[0]
            return known[1]
        if not self.visible(node.text) and (undeclared := self._undeclared(node)):
            return undeclared
        if not (found := self._owner(node)):
            return FAILED
        value = self.read(*found, node, self._indices(node, subscripts))
        # Once the variables have their places, such a name means the same wherever this automaton has it.
        if is_plain and value.type and found[0].kind in ("variable", "constant") and self.context.variables:
            self.instance.resolved[node.text] = found[0], value
        return value

    def _undeclared(self, node: Node) -> Typed | None:
        """Resolves a name that no automaton declares."""
        names = self.context.symbols.globals
        if node.text in names["action"]:
            return last_action(self, node, [])
        if node.text == "deadlock":
            return Typed(Deadlock(), "condition", observes=True)
        if node.text == "exit" and self.item:
            return Typed(At(self.item.automaton, frozenset([len(self.item.scope.members["location"])])), "condition")
        if self.asker and node.text in names["property"]:
            return self.asker.named(self, node)
        if node.text != "now" or node.text in self.context.symbols.doubtful:
            return None
        self.context.reads_now = True
        return Typed(Now(), "number") if self.knows_now else self.mismatch(f"`now` {_ONLY_IN_UPDATES}", node.span)

    def _indices(self, name: Node, subscripts: Sequence[Node]) -> list[Index]:
        if not subscripts:
            return []
        plain = self.plain()
        return [Index(plain.typed(node, "number"), self.quote(node), name.text, node.span) for node in subscripts]

    def array(self, head: Node) -> Symbol | None:
        """Returns the array that a name, qualified or not, refers to. It reports nothing."""
        if head.kind == "part":
            automaton = self.context.symbols.globals["automaton"].get(indexed(head.children[0])[0].text)
            found = [automaton.scope.names.get(head.children[1].text)] if automaton and automaton.scope else []
        else:
            found = [*self.visible(head.text)] if head.kind == "name" and head.text not in self.bound else []
        return next((each for each in found if each and each.shape), None)

    def one(self, node: Node, user: str) -> tuple[Symbol, Instance] | None:
        """Resolves a name, qualified or not, to one symbol of one automaton. Any index must be constant."""
        if not (found := self._reference(node, user)):
            return None
        symbol, copies = found
        if copies and copies[0][0]:
            self.mismatch(f"{user} needs the name of one part of one automaton, with a constant index.", node.span)
            return None
        return (symbol, copies[0][1]) if copies else None

    def variables(self, node: Node) -> tuple[Symbol, list[Choice]] | None:
        """Resolves the target of an update to the variables that it can name."""
        is_plain = node.kind == "name" and not self.pools and node.text not in self.bound
        if is_plain and (known := self.instance.resolved.get(node.text)) and type(known[1].expression) is Read:
            self.context.symbols.uses[node.span] = known[0]
            return known[0], [([], known[1].expression.variable)]
        head, subscripts = indexed(node)
        if not (found := self._reference(head, "An update")):
            return None
        (symbol, copies), name = found, head.children[1] if head.kind == "part" else head
        indices = self._indices(name, subscripts)
        if any(index.value.observes for index in indices):
            self.local(
                next(it for it, index in zip(subscripts, indices, strict=True) if index.value.observes), "number"
            )
            return None
        if symbol.kind != "variable" or symbol.is_broken or not self._has_rank(symbol, indices, node):
            return symbol, []
        cells = [(outer, copy.cells[symbol]) for outer, copy in copies if copy.cells[symbol] is not None]
        return symbol, [
            (outer + inner, at) for outer, cell in cells for inner, at in choices(self, cell, indices, not outer)
        ]

    def _reference(self, node: Node, user: str) -> tuple[Symbol, list[Choice]] | None:
        if node.kind == "name" and node.text not in self.bound:
            found = self._owner(node)
            return (found[0], [([], found[1])]) if found else None
        if node.kind != "part":
            self.mismatch(f"{user} needs the name of one part of one automaton.", node.span)
            return None
        symbol, indices = self.member(node)
        if not symbol or not symbol.scope:
            return None
        if user == "An update" and any(index.value.observes for index in indices):
            self.local(node, symbol.type)
            return None
        return symbol, list(choices(self, symbol.scope.copies, indices))

    def _owner(self, node: Node) -> tuple[Symbol, Instance] | None:
        """Resolves an unqualified name, and reports it if it is unknown or ambiguous."""
        found = self.visible(node.text)
        if not found:
            self._unknown(node)
            return None
        symbol, scope = found[0], found[0].scope
        assert scope
        if len(found) == 1:
            self.context.symbols.uses[node.span] = symbol
            if scope is self.instance.scope:
                self._note_hidden(node, symbol)
                return symbol, self.instance
            if len(scope.instances) == 1:
                return symbol, scope.instances[0]
        if len(found) > 1 or scope.instances:
            self._ambiguous(node, found)
        else:
            self.too_early(scope, node)
        return None

    def _note_hidden(self, node: Node, own: Symbol) -> None:
        shared = self.context.symbols.top.names.get(node.text, own)
        if own.kind in ("location", "label") and shared.kind in ("constant", "variable", "formula"):
            message = f"{quoted(node.text)} means this automaton's {own.kind} here, not the top-level {shared.kind}."
            notes = [Note(shared.span, "This one is hidden.")]
            self.context.report.add("hidden-name", f"{message} Rename one of them.", node.span, notes)

    def _unknown(self, node: Node) -> None:
        symbols = self.context.symbols
        if node.text in symbols.doubtful or node.text in symbols.doubtful_actions:
            return
        if hidden := symbols.in_pools.get(node.text):
            symbols.uses[node.span] = hidden[0]
            self._outside_pool(hidden[0], node, "unknown-name")
            return
        for kind, table in symbols.globals.items():
            if symbol := table.get(node.text):
                symbols.uses[node.span] = symbol
                remedy = f"Name a part of it, as in `{node.text}.NAME`." if kind == "automaton" else "Use another name."
                if symbol.scope and symbol.scope.pool:
                    remedy = f"Count its instances with `count({node.text})`."
                elif kind == "property":
                    remedy = "Only another property can use it, and not within an index or a pool's `count` or `sum`."
                self.mismatch(f"{quoted(node.text)} is {article(kind)}, which has no value. {remedy}", node.span)
                return
        remedy = _REMEDIES.get(node.text, "") if node.text == "t" or self.context.pools else ""
        candidates = () if remedy else self._value_names()
        self.context.report.unknown(node, "name", candidates, remedy or "Declare it, or correct the spelling.")

    def _outside_pool(self, symbol: Symbol, node: Node, code: str) -> None:
        assert symbol.scope
        pool, is_condition = symbol.scope.name, symbol.kind in ("location", "label") or symbol.type == "condition"
        use = f"{'count' if is_condition else 'sum'}({pool}, {symbol.name})"
        message = f"Each instance of the pool {quoted(pool)} has its own {quoted(symbol.name)}."
        remedy = f"From outside, write {quoted(use)}, or ask about `each {pool}:` in a property."
        self.context.report.add(code, f"{message} {remedy}", node.span, [Note(symbol.span, "It is declared here.")])

    def _value_names(self) -> Iterator[str]:
        symbols = self.context.symbols
        yield from (*self.bound, *symbols.globals["action"], "true", "false", "deadlock")
        yield from symbols.globals["property"] if self.asker else ()
        yield from (name for scope in symbols.scopes for name, it in scope.names.items() if it.kind in VALUE_KINDS)

    def _ambiguous(self, node: Node, found: list[Symbol]) -> None:
        owners = [each.scope.instances[0] for each in found[:5] if each.scope and each.scope.instances]
        names = [f"{owner.name}.{node.text}" for owner in owners] or [f"AUTOMATON.{node.text}"]
        message = f"{quoted(node.text)} is a name in several automata. Say whose, as in {listed(map(quoted, names))}."
        fixes = [Fix(f"Change to `{name}`", (Edit(node.span, name),)) for name in names[: len(owners)]]
        notes = [Note(each.span, "One is declared here.") for each in found[:5]]
        self.context.report.add("unknown-name", message, node.span, notes, fixes)

    def read(self, symbol: Symbol, instance: Instance, node: Node, indices: Sequence[Index] = ()) -> Typed:
        if symbol.kind in ("location", "label") and not indices:
            return Typed(At(instance.automaton, frozenset(symbol.locations)), "condition")
        if symbol.is_broken or ((indices or symbol.shape) and not self._has_rank(symbol, indices, node)):
            return FAILED
        if symbol.kind == "variable":
            return self._variable(symbol, instance, indices, node.span)
        if symbol.kind == "index":
            return constant(instance.indices[symbol.position]) if instance.indices else FAILED
        if symbol.kind == "clock":
            message = f"{quoted(symbol.name)} is a clock, whose value cannot be read. Let an edge wait for it with `on`"
            return self.mismatch(f"{message}, and name that edge's action or target here.", node.span)
        found = self.definition(symbol, instance, node)
        if found is _ARRAY:
            return picked(self, instance.tables[symbol], indices, lambda entry: entry, _whole(node.span, indices))
        if self.context.reads_now and not self.knows_now and _reads_now(found):
            return self.mismatch(f"{quoted(symbol.name)} reads `now`, which {_ONLY_IN_UPDATES}", node.span)
        return found

    def _variable(self, symbol: Symbol, instance: Instance, indices: Sequence[Index], span: Span) -> Typed:
        if symbol not in instance.cells:
            self.context.has_placeholders = True
            return Typed(Read(0), symbol.type)
        if (cell := instance.cells[symbol]) is None:
            return FAILED
        if not indices:
            return Typed(Read(cell), symbol.type)
        return picked(self, cell, indices, lambda at: Typed(Read(at), symbol.type), _whole(span, indices))

    def _has_rank(self, symbol: Symbol, indices: Sequence[Index], node: Node) -> bool:
        if len(indices) == (rank := len(symbol.shape.children)):
            return True
        example = f"{symbol.name}[{', '.join('ijklmn'[at % 6] for at in range(rank))}]"
        has = (
            f"is an array with {rank} {'index' if rank == 1 else 'indices'}. Name an element, as in {quoted(example)}."
        )
        self.mismatch(f"{quoted(symbol.name)} {has if rank else 'is no array. Remove the index.'}", node.span)
        return False

    def definition(self, symbol: Symbol, instance: Instance, node: Node) -> Typed:
        """The value of a constant or a formula."""
        return FAILED if symbol.is_broken else instance.values.get(symbol) or self._worked_out(symbol, instance, node)

    def _worked_out(self, symbol: Symbol, instance: Instance, node: Node) -> Typed:
        """Evaluates a constant or a formula after its dependencies. It uses a stack, since chains may be long."""
        context = self.context
        if context.awaited is not None:
            if (symbol, instance) in context.unfinished:
                message = f"{quoted(symbol.name)} is defined by itself. Give it a value that does not depend on it."
                self.fault("invalid-value", message, node.span)
            elif not self.is_skipped:
                context.awaited.append((symbol, instance))
            return FAILED
        if self.is_skipped:
            return FAILED
        stack = [(symbol, instance)]
        while stack:
            current, owner = stack[-1]
            if current not in owner.values:
                context.unfinished.add(stack[-1])
                before, context.awaited = context.mark(), []
                found = type(self)(context, owner, repeats=len(owner.scope.instances), knows_now=True)._definition(
                    current
                )
                if context.awaited:
                    context.undo(before)
                    stack += context.awaited
                    continue
                owner.values[current] = found
            context.unfinished.discard(stack.pop())
        context.awaited = None
        return instance.values[symbol]

    def _definition(self, symbol: Symbol) -> Typed:
        if symbol.kind == "formula":
            return self.resolve(symbol.statement.children[1])
        if self.instance.scope is self.context.symbols.top and symbol.name in self.context.given:
            given = self.context.given[symbol.name]
            return FAILED if given is None else constant(given)
        return self.declared(symbol)

    def declared(self, symbol: Symbol) -> Typed:
        """Evaluates a constant's declaration, ignoring any value that overrides it."""
        if not symbol.shape:
            return self._constant(symbol, symbol.statement.children[-1])
        ranges = ranges_of(self, symbol)
        if not ranges or not (nodes := initialisers(self, symbol, symbol.statement.children[-1], ranges)):
            return FAILED
        values = {node: self._constant(symbol, node) for node in dict.fromkeys(nodes)}
        if (wanted := values[nodes[0]].type) is None or not all(each.type for each in values.values()):
            return FAILED
        if odd := next((node for node, value in values.items() if value.type != wanted), None):
            return self.mistyped(odd, values[odd], wanted)
        self.instance.tables[symbol] = table_of(ranges, map(values.__getitem__, nodes))
        return _ARRAY

    def _constant(self, symbol: Symbol, node: Node) -> Typed:
        found = self.resolve(node)
        if found.type and found.value is None:
            message = f"A constant cannot depend on the state. Declare {quoted(symbol.name)} with `formula`."
            return self.mismatch(message, node.span)
        return found

    def part(self, node: Node, subscripts: Sequence[Node] = ()) -> Typed:
        """Resolves a qualified name, such as `Server.busy` or `Node[k].up`."""
        symbol, of_copy = self.member(node)
        indices = self._indices(node.children[1], subscripts)
        if not symbol or not symbol.scope:
            return FAILED
        return picked(
            self, symbol.scope.copies, of_copy, lambda copy: self.read(symbol, copy, node, indices), node.span
        )

    def member(self, part: Node) -> tuple[Symbol | None, list[Index]]:
        """Returns the symbol of a qualified name, and the indices of the copy."""
        symbols = self.context.symbols
        prefix, name = part.children
        head, subscripts = indexed(prefix)
        indices = [index._replace(span=prefix.span) for index in self._indices(head, subscripts)]
        automaton = symbols.globals["automaton"].get(head.text) if head.kind == "name" else None
        if not automaton or not (scope := automaton.scope):
            if head.kind != "name":
                self.mismatch("Only an automaton has parts. Put its name before the dot.", prefix.span)
            elif head.text not in symbols.doubtful:
                self.context.report.unknown(head, "automaton", symbols.globals["automaton"], "Correct the spelling.")
            return None, []
        symbols.uses[head.span] = automaton
        if symbol := scope.names.get(name.text):
            symbols.uses[name.span] = symbol
        elif name.text not in symbols.doubtful:
            self.context.report.unknown(name, f"part of {quoted(scope.name)} called", scope.names, "Declare it there.")
        if automaton.is_broken or not all(index.value.type for index in indices):
            return None, []
        is_inside = scope is self.instance.scope or any(scope is pool.scope for pool in self.pools)
        if (rank := len(scope.node.all("binder"))) != len(indices):
            example = f"{head.text}[{', '.join('1' * rank)}]"
            has = f"copies. Say which, as in `{example}`." if rank else "no copies. Remove the index."
            self.mismatch(f"{quoted(head.text)} has {has}", prefix.span)
        elif not scope.instances:
            self.too_early(scope, head)
        elif symbol and scope.pool and symbol.kind != "constant" and not is_inside:
            self._outside_pool(symbol, part, "type-mismatch")
        elif scope.copies is not None:
            return symbol, indices
        return None, []


def _whole(name: Span, indices: Sequence[Index]) -> Span:
    """The span of an element, with its closing bracket."""
    last = indices[-1].span
    return Span(name.line, name.column, last.end_line, last.end_column + 1)


def _reads_now(found: Typed) -> bool:
    return any(
        isinstance(leaf, Now) or (isinstance(leaf, Total) and _reads_now(Typed(leaf.summand, None)))
        for leaf in leaves(found.expression)
    )
