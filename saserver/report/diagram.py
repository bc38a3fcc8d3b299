"""A model's automata as SVG. Each part has a class for themes, and `data-span`: its place in the text."""

import math
from dataclasses import replace
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement

from rich.cells import cell_len, set_cell_size

from saserver.diagnostics import Span, error
from saserver.report.layout import Point, Route, Size, lay_out
from saserver.report.markup import serialised
from saserver.report.sketch import Box, Line, Sketch, sketches

MOST_BOXES, MOST_ARROWS = 500, 1500

_FONT, _CELL, _LINE_HEIGHT, _PADDING, _MARGIN, _DOT = 12, 7.3, 16, 8, 18, 8
_WIDEST_LINE = 44  # in columns; a tooltip has the rest
_INK, _FAINT_INK, _PAPER, _FILL = "#1f2328", "#59636e", "#ffffff", "#eef3fb"
_SLOT = " " * 14


def diagram(text: str, slots: int = 0) -> str:
    """Draws the automata one below the other. Raises ModelError if they are too large to lay out.

    Each location and edge gets that many empty lines of the class `slot`, in which the panel writes figures.
    """
    drawn = [_with_slots(sketch, slots) for sketch in sketches(text)]
    if sum(len(each.boxes) for each in drawn) > MOST_BOXES or sum(len(each.arrows) for each in drawn) > MOST_ARROWS:
        message = f"A diagram takes up to {MOST_BOXES} locations and {MOST_ARROWS:,} arrows. Draw a part of the model."
        raise error("limit-exceeded", message)
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "font-family": "monospace", "font-size": str(_FONT)})
    SubElement(svg, "rect", {"class": "paper", "width": "100%", "height": "100%", "fill": _PAPER})
    width, height = 0.0, float(_PADDING)
    for sketch in drawn:
        if sketch.title:
            _text(svg, sketch.title, (_PADDING, height + _LINE_HEIGHT / 2), "title", "start")
            width, height = max(width, _size([sketch.title])[0]), height + _LINE_HEIGHT
        group = SubElement(svg, "g", transform=f"translate({_MARGIN} {height + _MARGIN:.1f})")
        own_width, own_height = _automaton(group, sketch)
        width, height = max(width, own_width), height + own_height + 2 * _MARGIN
    width += 2 * _MARGIN
    svg.attrib.update(width=f"{width:.0f}", height=f"{height:.0f}", viewBox=f"0 0 {width:.0f} {height:.0f}")
    return serialised(svg)


def _with_slots(sketch: Sketch, slots: int) -> Sketch:
    boxes = [
        replace(box, lines=[box.lines[0], *[Line(_SLOT, box.span)] * slots, *box.lines[1:]])
        if box.lines and not box.is_exit
        else box
        for box in sketch.boxes
    ]
    arrows = {
        (start, end): [
            line
            for span, own in groupby(lines, lambda line: line.span)
            for line in (*own, *[Line(_SLOT, span)] * (slots if boxes[start].lines else 0))
        ]
        for (start, end), lines in sketch.arrows.items()
    }
    return Sketch(sketch.title, boxes, arrows)


def _automaton(group: Element, sketch: Sketch) -> Size:
    if not sketch.boxes:
        return 0, 0
    sizes = [_size(box.lines, _PADDING) if box.lines else (_DOT, _DOT) for box in sketch.boxes]
    worded = {ends: [line for line in lines if line.text] for ends, lines in sketch.arrows.items()}
    first = next((index for index, box in enumerate(sketch.boxes) if box.is_initial), 0)
    layout = lay_out(sizes, {ends: _size(lines, 3) if lines else None for ends, lines in worded.items()}, first)
    for box, centre, size in zip(sketch.boxes, layout.centres, sizes, strict=True):
        _box(group, box, centre, size)
    for ends, route in layout.routes.items():
        arrow, start = _part(group, "arrow", sketch.arrows[ends][0].span), sketch.boxes[ends[0]]
        if start.lines:
            arrow.set("data-edges", ",".join(dict.fromkeys(_place(line.span) for line in sketch.arrows[ends])))
        else:
            arrow.set("data-branch-of", _place(start.span))
        _arrow(arrow, route)
    for ends, route in layout.routes.items():
        if route.label:
            _lines(group, worded[ends], route.label, "edge")
    return layout.size


def _box(parent: Element, box: Box, centre: Point, size: Size) -> None:
    (x, y), (width, height) = centre, size
    if not box.lines:
        SubElement(_part(parent, "dot", box.span), "circle", _numbers(cx=x, cy=y, r=_DOT / 2), fill=_FAINT_INK)
        return
    group = _part(parent, "location" + " missing" * box.is_missing + " exit" * box.is_exit, box.span)
    outline = {"stroke-dasharray": "4 3"} if box.is_missing else {"stroke-width": "2" if box.is_initial else "1"}
    frame = _numbers(x=x - width / 2, y=y - height / 2, width=width, height=height, rx=height / 2 if box.is_exit else 8)
    SubElement(group, "rect", {**frame, **outline}, fill=_PAPER if box.is_exit else _FILL, stroke=_FAINT_INK)
    _lines(group, box.lines, centre, "detail", "name")
    if box.is_initial:
        left, top = x - width / 2, y - height / 2
        _arrow(
            SubElement(parent, "g", {"class": "arrow"}),
            Route([(left - 13, top - 13), (left - 4, top - 4)], (left + 2, top + 2), None),
        )


def _arrow(group: Element, route: Route) -> None:
    start, *rest = (f"{x:.1f},{y:.1f}" for x, y in route.curve)
    SubElement(
        group, "path", d=f"M{start}{'C' if len(rest) > 1 else 'L'}{' '.join(rest)}", fill="none", stroke=_FAINT_INK
    )
    (x, y), (tip_x, tip_y) = route.curve[-1], route.tip
    scale = 3.2 / (math.hypot(tip_x - x, tip_y - y) or 1)
    across_x, across_y = (y - tip_y) * scale, (tip_x - x) * scale
    corners = [route.tip, (x + across_x, y + across_y), (x - across_x, y - across_y)]
    SubElement(group, "polygon", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in corners), fill=_FAINT_INK)


def _lines(parent: Element, lines: list[Line], centre: Point, kind: str, first_kind: str = "") -> None:
    for row, line in enumerate(lines):
        y = centre[1] + (row - (len(lines) - 1) / 2) * _LINE_HEIGHT
        own_kind = "slot" if line.text == _SLOT else first_kind if first_kind and row == 0 else kind
        _text(parent, line, (centre[0], y), own_kind)


def _text(parent: Element, line: Line, at: Point, kind: str, anchor: str = "middle") -> None:
    looks = {"text-anchor": anchor, "font-weight": "bold" if kind in ("name", "title") else "normal"}
    text = _part(parent, kind, line.span, "text")
    text.attrib.update(_numbers(x=at[0], y=at[1] + _FONT / 3), **looks, fill=_FAINT_INK if kind == "detail" else _INK)
    text.text = _shortened(line.text)
    if text.text != line.text:
        SubElement(text, "title").text = line.text


def _part(parent: Element, kind: str, span: Span, tag: str = "g") -> Element:
    return SubElement(parent, tag, {"class": kind, "data-span": _place(span)})


def _place(span: Span) -> str:
    return " ".join(map(str, span))


def _shortened(text: str) -> str:
    return text if cell_len(text) <= _WIDEST_LINE else set_cell_size(text, _WIDEST_LINE - 1) + "…"


def _size(lines: list[Line], padding: float = 0) -> Size:
    cells = max(cell_len(_shortened(line.text)) for line in lines)
    return cells * _CELL + 3 * padding, len(lines) * _LINE_HEIGHT + 1.5 * padding


def _numbers(**numbers: float) -> dict[str, str]:
    return {name: f"{number:.1f}" for name, number in numbers.items()}
