"""The view Sweep: each property against one constant."""

import asyncio
import json
import time
from collections.abc import Callable, Collection, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

from lsprotocol import types as lsp

from saserver.lsp import wording
from saserver.lsp.documents import Document
from saserver.lsp.server import PANEL_WORKERS, Server
from saserver.lsp.views import sweep_constants
from saserver.lsp.views.jobs import as_json
from saserver.lsp.views.jobs import sweep as jobs
from saserver.lsp.views.requests import (
    FIRST_PICTURE_SECONDS,
    SECONDS,
    add_panel_lenses,
    cause_of,
    opening,
    refusal,
    send_draft,
    what_has_changed,
    what_is_missing,
    while_open,
)
from saserver.lsp.views.sweep_constants import Constant, constants
from saserver.lsp.views.sweep_picture import Picture
from saserver.lsp.views.sweep_points import Schedule, Store, Task, coarse_to_fine
from saserver.model.arithmetic import show
from saserver.model.expressions import Scalar
from saserver.model.properties import Model, Property, Search
from saserver.report.notation import Notation, is_plain
from saserver.syntax import Source

T = TypeVar("T")
_DRAFT_SECONDS = 0.05
_PAUSE_PER_DRAFT = 10  # A large picture is sent less often, so that drawing it takes a small share of the time.


def register(server: Server) -> None:
    store = Store()

    @server.feature("saserver/sweep")
    async def sweep(params: Any) -> str:
        return await _answer(server, store, params)

    add_panel_lenses(server, _lenses)


def _lenses(document: Document) -> Iterator[lsp.CodeLens]:
    for constant in constants(document) if document.analysis.properties else ():
        if constant.span:
            command = opening(document, "Sweep", "sweep", subject=constant.name)
            yield lsp.CodeLens(document.positions.range(constant.span), command)
    for name, declared in document.properties.items():
        if declared.property and isinstance(search := declared.property.formula, Search):
            command = opening(document, "Values tried", "sweep", subject=search.constant, property=name)
            yield lsp.CodeLens(document.positions.range(declared.span), command)


async def _answer(server: Server, store: Store, params: Any) -> str:
    """Where only the choice of the constant or the range is at fault, the answer has the choices and an `obstacle`."""
    document = server.document(params.uri)
    model, known = document.analysis.checkable, {it.name: it for it in constants(document) if it.value is not None}
    if model is None:
        return refusal(what_is_missing(document))
    if not known:
        return refusal("Add a constant at the top level, such as `const K = 3`, to sweep it.")
    if not model.properties:
        return refusal(document.obstacle(document.properties) or "Add a property to see how a constant moves it.")
    asked = sorted(model.properties, key=lambda each: each.name != getattr(params, "search", None))
    searches = [each.formula for each in asked if isinstance(each.formula, Search)]
    name = getattr(params, "constant", None) or (searches[0].constant if searches else next(iter(known)))
    answer: dict[str, object] = {"constants": list(known), "constant": name}
    answer["properties"] = [each.name for each in model.properties]
    if name not in known:
        obstacle = f"`{name}` cannot be swept. Choose a constant of the top level that is no array."
        return json.dumps({**answer, "obstacle": obstacle})
    sweep = _Sweep(server, store, document, model, known[name])
    try:
        written = (getattr(params, "range", None) or "").strip()
        written = answer["range"] = written or await sweep.suggestion([it for it in searches if it.constant == name])
        picture = await sweep.picture(written, getattr(params, "without", None) or ())
        answer |= sweep.about
        return await sweep.fill(picture, answer, partial(send_draft, server, params))
    except Exception as fault:
        return json.dumps({**answer, "obstacle": wording.for_panel(cause_of(fault))})


class _Sweep:
    """It reads the document once, at the start, since an edit may come while it waits."""

    def __init__(self, server: Server, store: Store, document: Document, model: Model, constant: Constant) -> None:
        assert constant.value is not None
        self._server, self._store, self._model, self._present = server, store, model, constant.value
        self._document, self._revision = document, document.revision
        self._variants = sweep_constants.variants(document, constant)
        self._meanings = sweep_constants.meanings(document, constant, self._variants)
        self._is_count = sweep_constants.is_compared(document, constant)
        self._questions = sweep_constants.questions(document)
        self._checked = {name: check.current.result for name, check in document.checks.items() if check.current}
        definition = " ".join(Source(document.text)[constant.definition].split()) if constant.definition else ""
        self._notation = notation = Notation.of(definition, model.unit)
        now = definition if is_plain(definition) else show(self._present)
        self.about = {
            "unit": notation.suffix.replace("/", "per "),
            "now": {"text": now, "place": notation.place(self._present)},
            "definition": constant.definition and constant.definition._asdict(),
            "expression": None if is_plain(definition) else definition,
        }

    async def suggestion(self, searches: list[Search]) -> str:
        search = searches[0] if searches else None
        return await self._job(jobs.suggestion, self._present, self._is_count, search, self._notation)

    async def picture(self, written: str, without: Collection[str]) -> Picture:
        values, has_times = await self._job(jobs.values, written, self._present, self._model.unit)
        if has_times and not self._notation.suffix:
            self.about["unit"] = self._model.unit
        tasks = {each.name: self._tasks(each, values) for each in self._model.properties if each.name not in without}
        return Picture(self._variants.constant, self._notation, values, tasks, self._questions)

    async def fill(self, picture: Picture, answer: dict[str, object], send: Callable[[str], None]) -> str:
        """The first draft has the points that were kept."""
        values = picture.values
        ascending = sorted(range(len(values)), key=values.__getitem__)
        nearest = min(range(len(values)), key=lambda rank: abs(Fraction(values[ascending[rank]] - self._present)))
        order = [ascending[rank] for rank in coarse_to_fine(len(values), nearest)]
        tasks = [each[at] for at in order for each in picture.tasks.values()]
        schedule = Schedule(self._server.panel_pool, self._variants, tasks)
        # The others may have to start first, which would slow the first point.
        delays = [0, *[FIRST_PICTURE_SECONDS] * (PANEL_WORKERS - 1)]
        working, sent = [asyncio.create_task(schedule.work(delay)) for delay in delays], None
        try:
            while self._document.is_open and self._document.revision == self._revision:
                start, state = time.monotonic(), [task.point.result for task in tasks]
                if state != sent:
                    is_final = all(task.point.is_final for task in tasks)
                    draft = await asyncio.to_thread(as_json, lambda: answer | picture.drawn())
                    if is_final:
                        return draft
                    send(draft)
                pause, sent = max(_DRAFT_SECONDS, _PAUSE_PER_DRAFT * (time.monotonic() - start)), state
                for ended in (await asyncio.wait(working, timeout=pause, return_when=asyncio.FIRST_EXCEPTION))[0]:
                    ended.result()
            return refusal(what_has_changed(self._document))
        finally:
            for each in working:
                each.cancel()

    def _tasks(self, checked: Property, values: list[Scalar]) -> list[Task]:
        meaning, search = self._meanings[checked.name], checked.formula
        if not isinstance(search, Search) or search.constant != self._variants.constant:
            texts = map(Notation().written, values)
            return [Task(checked, each, self._store.point((meaning, each))) for each in texts]
        # Its range and its options may read the constant's present value.
        point = self._store.point((meaning, search.first, search.step, search.count, checked.options))
        if (result := self._checked.get(checked.name)) and not result.failed:
            point.result, point.is_final = result, True
        return [Task(checked, None, point)] * len(values)

    async def _job(self, job: Callable[..., T], *arguments: object) -> T:
        running = self._server.panel_pool.submit(job, self._variants, *arguments, timeout=4 * SECONDS)
        return await while_open(self._server, self._document, running)
