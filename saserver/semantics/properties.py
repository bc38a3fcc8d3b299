"""Reads properties: their claims, adversaries and options."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

from saserver import limits
from saserver.diagnostics import NOWHERE, ModelError, Span
from saserver.model.adversaries import UNIFORM, Adversary
from saserver.model.expressions import Constant
from saserver.model.measures import Reward
from saserver.model.properties import Calculation, Formula, Property, Query, Search
from saserver.options import ENGINES, FILE_OPTIONS, validated
from saserver.semantics.claims import ClaimReader, retitled
from saserver.semantics.cycles import cyclic_edges
from saserver.semantics.expressions import Resolver, unquoted
from saserver.semantics.report import quoted
from saserver.semantics.results import as_condition, asked, under
from saserver.semantics.searches import Variants, is_search, read_search
from saserver.semantics.typed import FAILED, Typed
from saserver.syntax import Node

MOST_NAMED_TERMS = 100_000  # of one property, with those that it names written out


class Setting(NamedTuple):
    value: object  # None after a mistake
    node: Node


class ReadProperty(NamedTuple):
    """A property, with the places that the warnings about `delta` point at."""

    property: Property
    delta: Setting | None
    bounds: list[tuple[Fraction, Span]]
    names: "Names"


def read_settings(resolver: Resolver, nodes: Iterable[Node]) -> dict[str, Setting]:
    settings: dict[str, Setting] = {}
    report = resolver.context.report
    for node in nodes:
        name, value = node.children
        option = "delta" if name.text == "δ" else name.text
        if option not in FILE_OPTIONS:
            report.unknown(name, "option", FILE_OPTIONS, f"The options are {', '.join(FILE_OPTIONS)}.")
        elif option in settings:
            report.duplicate(name, "given option", settings[option].node.span, "Remove one of them.")
        else:
            settings[option] = Setting(_option_value(resolver, option, value), node)
    return settings


def _option_value(resolver: Resolver, option: str, node: Node) -> object:
    if option == "engine":
        name = unquoted(node)
        if name.kind == "name" and name.text in ENGINES:
            return name.text
        written = Node("name", name.span, resolver.context.source[name.span])
        resolver.context.report.unknown(written, "engine", ENGINES, f"Use one of {', '.join(ENGINES)}.")
        return None
    if option == "importance":
        found = resolver.typed(node, "number")
        return found.expression if found.type else None
    if option == "timeout" and resolver.context.unit:
        resolver = replace(resolver, context=replace(resolver.context, unit="s"))
    number = resolver.number(node, "An option")
    try:
        return None if number is None else validated(option, number)
    except ModelError as fault:
        resolver.failure(fault, node.span)
        return None


@dataclass
class Names:
    """Reads the names of other properties in one question."""

    question: Node
    declared: Mapping[Node, ReadProperty | None] = field(repr=False)
    used: list[tuple[Node, Node]] = field(default_factory=list)  # each name, with the statement that declares it
    depth: int = 0  # what those properties add to the question's depth
    size: int = 0  # and to its terms

    def read(self, resolver: Resolver, name: Node) -> Typed:
        symbols = resolver.context.symbols
        symbols.uses[name.span] = symbol = symbols.globals["property"][name.text]
        question = symbol.statement.child("question")
        if question and is_search(question.children[0].ungrouped()):
            message = f"{quoted(name.text)} is a search, which is a whole property and no part of another."
            return resolver.mismatch(f"{message} Give its answer to a constant.", name.span)
        self.used.append((name, symbol.statement))
        if not (found := self.declared.get(symbol.statement)):
            return FAILED
        self.depth = max(self.depth, question.depth + found.names.depth)
        self.size += found.names.size + sum(1 for _ in question.walk())
        if self.question.depth + self.depth > limits.NESTING or self.size > MOST_NAMED_TERMS:
            sizes = f"is nested more than {limits.NESTING} levels deep, or has more than {MOST_NAMED_TERMS:,} terms"
            message = f"With the properties that it names written out, this {sizes}."
            resolver.context.report.add("limit-exceeded", f"{message} Name fewer.", self.question.span)
            return FAILED
        formula, adversary = found.property.formula, found.property.adversary
        formula = under(formula, adversary) if adversary else formula
        if isinstance(formula, Query | Calculation | Constant):
            return asked(retitled(formula, name.text))
        assert not isinstance(formula, Search)
        return Typed(as_condition(formula), "condition")


@dataclass(frozen=True)
class PropertyReader:
    resolver: Resolver
    adversaries: Mapping[str, Adversary]
    rewards: Mapping[str, Reward]
    defaults: Mapping[str, Setting]
    variants: Variants
    declared: dict[Node, ReadProperty | None] = field(default_factory=dict)  # by statement

    def read_declared(self, statements: list[Node]) -> dict[Node, ReadProperty | None]:
        """Reads each property after those that it names. It uses a stack, since chains may be long."""
        context, unfinished, uses = self.resolver.context, set[Node](), dict[Node, list[tuple[Node, Node]]]()
        stack = statements[::-1]
        while stack:
            if (node := stack[-1]) not in self.declared:
                unfinished.add(node)
                before, name, names = (
                    context.mark(),
                    node.child("declared"),
                    Names(node.child("question"), self.declared),
                )
                found = self._read(name.text, names, name.span, node.span) if names.question else None
                uses[node] = names.used
                if awaited := [it for _, it in uses[node] if it not in self.declared and it not in unfinished]:
                    context.undo(before)
                    stack += awaited
                    continue
                self.declared[node] = found
            unfinished.discard(stack.pop())
        for node, name in cyclic_edges({node: used for node, used in uses.items() if not self.declared[node]}):
            own = node.child("declared").text
            through = "" if name.text == own else f", through {quoted(name.text)}"
            message = f"{quoted(own)} is defined by itself{through}. Give it a formula that does not depend on it."
            context.report.add("invalid-value", message, name.span)
        return {node: self.declared[node] for node in statements}

    def read_standalone(self, question: Node) -> ReadProperty | None:
        return self._read("formula", Names(question, self.declared), NOWHERE, NOWHERE)

    def _read(self, name: str, names: Names, span: Span, extent: Span) -> ReadProperty | None:
        """Returns None after an error, here or in a property that this one names."""
        question, report = names.question, self.resolver.context.report
        claims, reported = ClaimReader(self.rewards, names.read), len(report)
        formula = self._formula(claims, name, question.children[0])
        given = question.child("under")
        adversary = self._adversary(given.children[0]) if given else None
        settings = {**self.defaults, **read_settings(self.resolver, question.child("settings").children)}
        if not formula or (given and not adversary) or any(each.value is None for each in settings.values()):
            return None
        if report.has_error_after(reported) or not all(self.declared.get(statement) for _, statement in names.used):
            return None
        options = tuple((option, settings[option].value) for option in sorted(settings))
        found = Property(name, formula, adversary, options, span, extent)
        return ReadProperty(found, settings.get("delta"), claims.bounds, names)

    def _formula(self, claims: ClaimReader, name: str, node: Node) -> Formula | None:
        context, resolver = self.resolver.context, replace(self.resolver, asker=claims)
        if not is_search(node.ungrouped()):
            return claims.formula(resolver, node)
        variants = replace(
            self.variants,
            directory=self.variants.directory.absolute(),
            name=name,
            formula="" if context.is_file else context.source.text,
        )
        return read_search(resolver, claims, node.ungrouped(), variants)

    def _adversary(self, name: Node) -> Adversary | None:
        symbols, known = self.resolver.context.symbols, {UNIFORM.name: UNIFORM, **self.adversaries}
        if name.text in self.adversaries:
            symbols.uses[name.span] = symbols.globals["adversary"][name.text]
        elif name.text not in known and name.text not in symbols.doubtful:
            remedy = "Declare it with `adversary`, or write `under uniform`."
            self.resolver.context.report.unknown(name, "adversary", known, remedy)
        return known.get(name.text)
