"""The parts of an HTML page that has no script. All text is escaped here."""

import html
from collections.abc import Iterable, Sequence

from pdsweep.views.drawing import Drawing
from pdsweep.views.printing import picture
from pdsweep.views.style import escaped

_STYLE = """
@page { size: A4; margin: 15mm }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62em; margin: auto; padding: 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.5em }
h2, h3, h2 + p, h3 + p { break-after: avoid }
h1, li, td, p { overflow-wrap: break-word }
table { border-collapse: collapse; width: 100%; font-size: 90% }
th, td { text-align: left; vertical-align: top; padding: .25em .6em; border-bottom: 1px solid #ddd }
tr.passes td, tr.fails td { min-width: 6em }
td:first-child { min-width: 9em } td:last-child { overflow-wrap: anywhere }
tr, figure { break-inside: avoid }
tr.passes { background: #e6f5ef }
figure { margin: 0 } img { width: 100% } figcaption { font-size: 85%; color: #444 }
pre { white-space: pre-wrap; overflow-wrap: anywhere; font-size: 80%; columns: 24em }
.wide { overflow-x: auto; margin-bottom: 1em }
.figures { display: grid; gap: 1em;
  grid-template-columns: repeat(auto-fill, minmax(min(21em, 100%), 1fr)) }
.verdict { border-left: 6px solid #D55E00; padding: .1em 1em; background: #f5f5f5 }
.verdict.passes { border-color: #009E73 }
.verdict p:first-child { font-size: 130%; font-weight: 600 }
@media print { body { font-size: 9.5pt; max-width: none; padding: 0; print-color-adjust: exact }
  .figures { grid-template-columns: 1fr 1fr } .wide { overflow: visible }
}
"""


def page(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escaped(title)}</title><style>{_STYLE}</style>'
        f"</head><body>{tagged('h1', title)}" + "\n".join(parts) + "</body></html>\n"
    )


def tagged(tag: str, text: str) -> str:
    return f"<{tag}>{escaped(text)}</{tag}>"


def bullets(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(tagged('li', line) for line in lines)}</ul>"


def figures(drawings: Iterable[tuple[Drawing, str]]) -> str:
    """Each with its caption."""
    each = (
        f"<figure>{picture(drawing)}{tagged('figcaption', caption)}</figure>"
        for drawing, caption in drawings
    )
    return f'<div class="figures">{"".join(each)}</div>'


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], kinds: Sequence[str] = ()) -> str:
    """`kinds` are the rows' classes."""
    head = "".join(tagged("th", text) for text in heads)
    body = "".join(
        f'<tr class="{kinds[n] if kinds else ""}">{"".join(tagged("td", one) for one in row)}</tr>'
        for n, row in enumerate(rows)
    )
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def listing(summary: str, text: str, shown: bool) -> str:
    """Text that can be copied exactly. Unless it is `shown`, it is folded away and not printed."""
    body = f"{tagged('summary', summary)}<pre>{html.escape(text)}</pre>"
    return f"<details{' open' * shown}>{body}</details>"
