"""A scatter diagram as it is published: with bins, totals, and counts or per cent."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers import headings
from pdsweep.readers.grids import TOTALS, Grid, Number, is_blank
from pdsweep.readers.numerals import Exact, plainly
from pdsweep.unit_parser import readings, respelt

_END = r"\.?\d[\d.,]*(?: ?[^\W\d]+|°)??"
_TO = r"- ?<|-|to|bis|à|\.\.+|…|~|; |, |[<≤]=? ?[^\W\d]\w* ?[<≤]=?"
_BIN = re.compile(rf"[(\[\]]?({_END}) ?(?:{_TO}) ?({_END})[)\[\]]?( [^\W\d]+)?")
_INTERVAL = re.compile(r"[(\[\]]([\d.]+)[,;]([\d.]+)[)\[\]]()")
_BELOW = re.compile(r"(?:[<≤]=?|under|below) ?(\d.*)")
_ABOVE = re.compile(r"(?:[>≥]|over |above ).*|.*\+")
_LABEL = re.compile(r"(?:[<≤(\[\]]=?|under|below)? ?\.?\d")
_PERIODS = {
    "tp": r"(spectral )?peak (wave )?period|t_p|t_?peak",
    "tz": r"(mean )?zero[- ](up[- ]?)?crossing( period)?|t_?(zc?|m?0?,?2)|apd",
    "te": r"energy period|t_?e|t_?m ?-1,?0",
    "ts": r"significant (wave )?period|t_?(s|1/3)",
    "tm": r"(mean|average) (wave )?period|t_?(mean|avg)",
}
_HEIGHTS = {
    "hmax": r"max\w* (wave )?height|(wave )?height(?= ?\(max)",
    "hs": r"h_?(s|sig|m0|mo|1_?3|1/3)|swh|(significant )?(wave )?height",
}
_ANY_PERIOD = ("t", "period")
_FILLERS = ("by", "vs", "versus", "and", "in", "bin", "bins")
_ACROSS, _DOWN = r"→|\b(?:columns?|across)\b", r"↓|\b(?:rows?|down)\b"


def read_scatter(path: Path, sheet: str | None = None) -> dict[str, Any]:
    """Its axes, labels and values. Its corner names the rows, and then the columns."""
    grid = Grid.read(path, sheet)
    first = _heading_row(grid)
    titles = grid.rows[first]
    rows = [grid.fitted(row, titles) for row in _rows_of_values(grid, first)]
    axes = _axes(titles[0], grid.rows[:first], path)
    names = [[row[0] for row in rows], titles[1:]]
    *numbers, row_ends, column_ends = grid.numbers(
        {f"{title} ({n})": [row[n] for row in rows] for n, title in enumerate(titles) if n}
        | {name: _ends(cells) for (name, _), cells in zip(axes, names, strict=True)}
    )
    labels = [
        _labels(cells, ends, unit)
        for cells, ends, (_, unit) in zip(names, (row_ends, column_ends), axes, strict=True)
    ]
    values = _values(rows, titles, numbers, path)
    kept = [_kept(names[0], labels[0], values, path), _kept(names[1], labels[1], values.T, path)]
    _check_one_kind([[numbers[column][row] for row in kept[0]] for column in kept[1]], path)
    shares = values[np.ix_(*kept)]
    _check_title(" ".join(cell for row in grid.rows[:first] for cell in row), shares, path)
    return {
        "dims": [name for name, _ in axes],
        "labels": [[along[n] for n in own] for along, own in zip(labels, kept, strict=True)],
        "values": shares.tolist(),
    }


def _heading_row(grid: Grid) -> int:
    """The last row with labels after its corner that stands above the first row of values."""
    found = None
    for position, row in enumerate(grid.rows):
        if found is not None and _LABEL.match(plainly(row[0])):
            return found
        is_labelled = any(_LABEL.match(plainly(cell)) for cell in row[1:])
        is_total = found is not None and re.match(f"(?i){TOTALS}", row[0])
        if is_labelled and not is_total:
            found = position
    return next(position for position, row in enumerate(grid.rows) if sum(map(bool, row)) > 1)


def _rows_of_values(grid: Grid, first: int) -> list[list[str]]:
    rows = []
    for row in grid.rows[first + 1 :]:
        if row[0].startswith("#") and any(row[1:]):
            warnings.warn(f"{grid.path.name}: the row {row[0]!r} is commented out.", stacklevel=2)
        elif any(row[1:]) or re.fullmatch(r"\W*\d[\d\W]*", row[0]):
            rows.append(row)
    if not rows:
        raise InputError(f"{grid.path} holds no table. Give a row of headings, and rows under it.")
    return rows


def _axes(corner: str, above: list[list[str]], path: Path) -> list[tuple[str, str]]:
    """The name and the unit of the rows, and of the columns."""
    axes = _named(corner)
    if len(axes) == 1 and above:  # the columns' name stands over their labels
        axes += _named(" ".join(dict.fromkeys(above[-1][1:] or above[-1])))
    if len(axes) != 2 or axes[0][0] == axes[1][0]:
        raise InputError(
            f"{path}: its corner is {corner!r}. Name the rows and then the columns there, as "
            "Hs/Tp, and put the columns' labels beside it."
        )
    title = " ".join(cell for row in above for cell in row)
    if "hs" in dict(axes):
        axes = [(_kind_of_period(name, corner, title, path), unit) for name, unit in axes]
    return axes[::-1] if re.search(f"(?i)({_ACROSS}).*({_DOWN})", corner) else axes


def _kind_of_period(name: str, corner: str, title: str, path: Path) -> str:
    """An axis's name. For a period, the corner's brackets or the title may say which it is."""
    if name not in (*_ANY_PERIOD, "tp"):
        return name
    text = corner if name == "tp" else f"{corner} {title}"
    kinds = [kind for kind in _PERIODS if re.search(rf"(?i)\b{kind}\b", _respelt_names(text))]
    if name == "tp" or kinds:
        return next((kind for kind in kinds if kind != "tp"), "tp")
    warnings.warn(
        f"{path.name}: its corner, {corner!r}, does not say which period it goes by. A sea's tp "
        "is its peak period, and many diagrams go by Tz. Head it Tp, if it is that.",
        stacklevel=2,
    )
    return name


def _respelt_names(text: str) -> str:
    """The text with one name for each kind of height and of period."""
    for name, spelling in (_HEIGHTS | _PERIODS).items():
        text = re.sub(rf"(?i)\b({spelling})\b", name, text)
    return text


def _named(text: str) -> list[tuple[str, str]]:
    """Each name in a corner, with the unit that follows it. A share's unit is the cells' own."""
    text = re.sub(rf"(?i){_ACROSS}|{_DOWN}|(?<=[\w)\]]) x (?=\w)", " ", _respelt_names(text))
    of_the_cells = ("%", "h", "hours") if re.search(r"\bhs\b", text) else ("%",)
    axes: dict[str, str] = {}
    for token in re.findall(r"[(\[].*?[)\]]|[^\W\d]\w*", text):
        inner = "".join(headings.bracketed(token)) if token[0] in "([" else token
        if axes and readings(inner, True) and inner.lower() not in (*_FILLERS, *of_the_cells):
            axes[next(reversed(axes))] = respelt(inner)
        elif token[0] not in "([" and token.lower() not in _FILLERS:
            axes.setdefault(token.lower(), "")
    return list(axes.items())


def _ends(labels: list[str]) -> list[str]:
    """The two ends of each label's bin, one after another. A single value is both."""
    ends = []
    for label in labels:
        text = label if isinstance(label, Exact) else plainly(label)
        if found := _BIN.fullmatch(text) or _INTERVAL.fullmatch(text):
            ends += [found[1], found[2] + (found[3] or "")]
        elif found := _BELOW.fullmatch(text):
            ends += ["0", found[1]]
        else:
            ends += ["", ""] if _ABOVE.fullmatch(text) else [text, text]
    return ends


def _labels(cells: list[str], ends: list[Number | None], unit: str) -> list[float | str]:
    """The middle of each bin, as a study would write it. Any other label stays text."""
    labels: list[float | str] = []
    for cell, low, high in zip(cells, ends[::2], ends[1::2], strict=True):
        own_unit = (high and respelt(high.unit)) or unit
        has_two_units = low and high and low.unit not in ("", high.unit)
        if not (low and high) or has_two_units or (own_unit and not readings(own_unit)):
            labels.append(str(cell))
            continue
        middle = float(f"{(low.value + high.value) / 2:.15g}")
        labels.append(f"{middle:.15g} {own_unit}" if own_unit else middle)
    return labels


def _values(
    rows: list[list[str]], titles: list[str], columns: list[list[Number | None]], path: Path
) -> Floats:
    values = np.zeros((len(rows), len(columns)))
    for (row, column), _ in np.ndenumerate(values):
        number, text = columns[column][row], rows[row][column + 1]
        if number and number.unit in ("", "%", "‰"):
            values[row, column] = number.value
        elif not is_blank(text):
            raise InputError(
                f"{path.name}: {text!r}, at {rows[row][0]} and {titles[column + 1]}, is no number. "
                "Give numbers, or leave a cell blank for 0."
            )
    return values


def _kept(cells: list[str], labels: list[float | str], values: Floats, path: Path) -> list[int]:
    """The positions along the first axis that are no totals, and no empty open bins."""
    kept: list[int] = []
    numbered = [position for position, label in enumerate(labels) if _is_a_value(label)]
    for position, (cell, label) in enumerate(zip(cells, labels, strict=True)):
        is_open = bool(_ABOVE.fullmatch(cell))
        is_total = re.search(rf"(?i){TOTALS}|^%$|^cum|^marginal", cell)
        if is_total or ((is_open or not cell) and not values[position].any()):
            continue
        if not cell and np.allclose(values[position], values[kept].sum(axis=0), rtol=0.02):
            continue
        if not is_open and position not in numbered and _adds_up(values, position, numbered):
            continue
        is_second_below = _BELOW.fullmatch(cell) and any(_BELOW.fullmatch(cells[n]) for n in kept)
        if is_open or is_second_below or cell.lower() in ("", "nan", "inf", "infinity"):
            raise InputError(
                f"{path.name}: the bin {cell!r} has no middle. Give it a label, or both its ends."
            )
        if label in [labels[other] for other in kept]:
            raise InputError(f"{path.name}: the label {cell!r} repeats. Keep one.")
        kept.append(position)
    return kept


def _is_a_value(label: float | str) -> bool:
    return isinstance(label, float) or bool(re.fullmatch(r"-?[\d.]+ [^\W\d]+", label))


def _adds_up(values: Floats, position: int, others: list[int]) -> bool:
    """Whether a row is the sum of some others, so that it is their total under any name."""
    total = values[others].sum(axis=0)
    return len(others) > 1 and bool(np.allclose(values[position], total, rtol=0.02))


def _check_title(title: str, values: Floats, path: Path) -> None:
    """A title may say that the cells are running sums, or that the labels are no middles."""
    steps = [np.diff(values, axis=axis) for axis in (0, 1)]
    runs_one_way = any(step.size and ((step >= 0).all() or (step <= 0).all()) for step in steps)
    if runs_one_way and (found := re.search(r"(?i)cumulat\w+|exceed[ae]nce", title)):
        raise InputError(
            f"{path.name} is headed {found[0]!r}, so its cells may be running sums. Give each "
            "bin's own share, and remove that word."
        )
    if found := re.search(r"(?i)(upper|lower) (bin )?(end|edge|limit|bound)\w*", title):
        warnings.warn(
            f"{path.name} speaks of {found[0]!r}, and a single label is taken as a bin's middle. "
            "Write each bin with both its ends, as 1-2.",
            stacklevel=2,
        )


def _check_one_kind(columns: list[list[Number | None]], path: Path) -> None:
    examples = {cell.unit: cell for column in columns for cell in column if cell and cell.value}
    if len(examples) > 1:
        listed = " and ".join(f"{cell.value:g}{cell.unit}" for cell in examples.values())
        raise InputError(f"{path.name} has both {listed}. Give all as per cent, or all as counts.")
