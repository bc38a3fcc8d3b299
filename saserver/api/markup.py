"""Tables for notebooks, in which a model's text stays text."""

from collections.abc import Sequence
from html import escape

_MOST_ROWS = 200


def html_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if len(rows) > _MOST_ROWS:
        half = _MOST_ROWS // 2
        rows = [*rows[:half], [f"… {len(rows) - _MOST_ROWS:,} more"], *rows[-half:]]
    body = "".join([_row("th", header), *(_row("td", row) for row in rows)])
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"


def preformatted(text: str) -> str:
    return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(text)}</pre>'
