"""What a document's `repr`, `table` and `figure` do. The libraries that they need load at their first use."""

from collections.abc import Mapping
from html import escape
from textwrap import shorten
from typing import TYPE_CHECKING, Any, TypeVar

from shared_schema.errors import Code, InputError
from shared_schema.network import Network
from shared_schema.result import Result

if TYPE_CHECKING:
    from greybox.notebook.summaries import Summary

Item = TypeVar("Item")

_NOTES = 5
# The longest cell or note, in characters.
_WIDTH = 200


class NotebookPresenter:
    def summary(self, document: Any) -> str:
        brief = _brief(document)
        table = [brief.header, *brief.rows] if brief.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([brief.headline, *lines, *brief.notes])

    def html(self, document: Any) -> str:
        brief = _brief(document)
        rows = [("th", brief.header), *(("td", row) for row in brief.rows)] if brief.rows else []
        table = "".join(
            "<tr>"
            + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
            + "</tr>"
            for tag, row in rows
        )
        notes = "".join(f"<li>{escape(note)}</li>" for note in brief.notes)
        parts = (
            f"<p><strong>{escape(brief.headline)}</strong></p>",
            table and f"<table>{table}</table>",
            notes and f"<ul>{notes}</ul>",
        )
        # The classes keep a notebook from reading a name that holds dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def table(self, document: Any, name: str | None) -> Any:
        from greybox.notebook.tables import tables_of

        header, *rows = _chosen(tables_of(document), name, "table", document)()
        try:
            import pandas
        except ImportError:
            message = "Tables need pandas. Install it with `pip install pandas`"
            raise InputError(message, Code.MISSING_EXTRA) from None
        return pandas.DataFrame(rows, columns=list(header))

    def figure(self, document: Any, name: str | None, mode: str | None) -> Any:
        from greybox.notebook.figures import as_plotly, figures_of

        return as_plotly(_chosen(figures_of(document, mode), name, "figure", document)())


def draw_network(network: Network, result: Result, *, mode: str | None = None) -> Any:
    """The network, with each apparatus's part in one mode. By default that is the critical mode."""
    from greybox.notebook.figures import as_plotly, diagram

    return as_plotly(diagram(network, result, mode))


def _brief(document: object) -> "Summary":
    from greybox.notebook.summaries import ROWS, Summary, summary_of

    whole = summary_of(document)
    rows = [[shorten(cell, _WIDTH, placeholder=" …") for cell in row] for row in whole.rows[:ROWS]]
    notes = [shorten(note, _WIDTH, placeholder=" …") for note in whole.notes[:_NOTES]]
    if hidden := len(whole.notes) - len(notes):
        notes.append(f"The document holds {hidden} more notes.")
    if hidden := len(whole.rows) - len(rows):
        notes.insert(0, f"{hidden} more rows are not shown.")
    return Summary(whole.headline, whole.header, rows, notes)


def _chosen(offered: Mapping[str, Item], name: str | None, noun: str, document: object) -> Item:
    if offered and (key := name or next(iter(offered))) in offered:
        return offered[key]
    known = f"{name!r}. It has {', '.join(offered)}" if offered else "to give"
    raise InputError(f"A {type(document).__name__} has no {noun} {known}")
