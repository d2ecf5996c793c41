"""The parts of an HTML page that has no script. All text is escaped here."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pdsweep.views.drawing import Drawing
from pdsweep.views.style import escaped

MOST_COLUMNS = 5  # beside the first; a wider table is split, so that it fits A4
# On a phone, each row of a table with headings becomes a card.
PARTS_STYLE = """
table { border-collapse: collapse; width: 100%; font-size: 90%; margin-bottom: 1em }
th, td { text-align: left; vertical-align: top; padding: .25em .6em; border-bottom: 1px solid #ddd;
  overflow-wrap: anywhere }
td:first-child { min-width: 7em } td { min-width: 5em } th { min-width: 6em }
tr, figure { break-inside: avoid }
tr.passes { background: #e6f5ef }
td.over { color: #B3002D } td.governs { font-weight: 700; outline: 2px solid; outline-offset: -2px }
figure { margin: 0 } img { width: 100% } figcaption { font-size: 85%; color: #444 }
.figures { display: grid; gap: 1em; margin-bottom: 1em;
  grid-template-columns: repeat(auto-fill, minmax(min(21em, 100%), 1fr)) }
@media screen and (max-width: 560px) {
  table.cards thead { display: none }
  table.cards tr { display: block; border-bottom: 2px solid #ccc }
  table.cards td { display: block; border: 0; padding: .1em .6em }
  table.cards td:empty { display: none }
  table.cards td:first-child { font-weight: 600 }
  table.cards td + td::before { content: attr(data-heading) ": "; color: #555; font-weight: 400 }
}
"""
_STYLE = """
@page { size: A4; margin: 15mm }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: auto; padding: 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.5em }
h2, h3, h2 + p, h3 + p { break-after: avoid }
@media screen and (min-width: 800px) { th { overflow-wrap: break-word } }
h1, li, p { overflow-wrap: break-word }
pre { white-space: pre-wrap; overflow-wrap: anywhere; font-size: 80%; columns: 24em }
.verdict { border-left: 6px solid #D55E00; padding: .1em 1em; background: #f5f5f5 }
.verdict.passes { border-color: #009E73 }
.verdict p:first-child { font-size: 130%; font-weight: 600 }
@media print { body { font-size: 9.5pt; max-width: none; padding: 0; print-color-adjust: exact }
  .figures { grid-template-columns: 1fr 1fr }
}
"""


class Cell(NamedTuple):
    text: str
    kind: str = ""  # its classes


def page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escaped(title)}</title>'
        f"<style>{PARTS_STYLE}{_STYLE}</style></head><body>{tagged('h1', title)}"
        + "\n".join(parts)
        + "</body></html>\n"
    )


def tagged(tag: str, text: str) -> str:
    return f"<{tag}>{escaped(text)}</{tag}>"


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(tagged('li', line) for line in lines)}</ul>"


def figures(drawings: Iterable[tuple[Drawing, str]]) -> str:
    """Each with its caption."""
    from pdsweep.views.printing import picture  # Matplotlib loads slowly

    each = (
        f"<figure>{picture(drawing)}{tagged('figcaption', caption)}</figure>"
        for drawing, caption in drawings
    )
    return f'<div class="figures">{"".join(each)}</div>'


def table(
    heads: Sequence[str],
    rows: Iterable[Sequence[str | Cell]],
    kinds: Sequence[str] = (),
    most_columns: int = MOST_COLUMNS,
) -> str:
    """`kinds` are the rows' classes. A wide table is split evenly.

    Each part has the first column, and only the rows that hold something beside it.
    """
    cells = [[Cell(one) if isinstance(one, str) else one for one in row] for row in rows]
    others = np.arange(1, max(map(len, [heads, *cells])))
    parts = []
    for own in np.array_split(others, math.ceil(others.size / most_columns) or 1):
        columns = [0, *own]
        head = "".join(tagged("th", heads[n]) for n in columns if heads)
        body = ""
        for number, row in enumerate(cells):
            if not any(row[n].text for n in own):
                continue
            tags = (_cell(row[n], heads[n] if heads else "") for n in columns)
            body += f'<tr class="{kinds[number] if kinds else ""}">{"".join(tags)}</tr>'
        kind = "cards" if len(columns) > 2 and heads else ""
        parts.append(f'<table class="{kind}"><thead><tr>{head}</tr></thead>{body}</table>')
    return "".join(parts)


def _cell(cell: Cell, heading: str) -> str:
    kind = f' class="{cell.kind}"' if cell.kind else ""
    return f'<td{kind} data-heading="{escaped(heading)}">{escaped(cell.text)}</td>'


def listing(summary: str, text: str, shown: bool) -> str:
    """Text that can be copied exactly. Unless it is `shown`, it is folded away and not printed."""
    body = f"{tagged('summary', summary)}<pre>{html.escape(text)}</pre>"
    return f"<details{' open' * shown}>{body}</details>"
