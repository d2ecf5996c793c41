"""Matrices as finite-element programs export them: Matrix Market, or plain lists of entries."""

import io
import re
from pathlib import Path

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers.text import MB, read_utf8

LIMIT, MAX_DOFS = 64 * MB, 1000
_FOREIGN = {
    r"(?m)^dmig\b": "a Nastran DMIG",
    r"\A.*1p,\d[ed]\d": "a Nastran OUTPUT4",
    r"(?m)^[rcp][suh]a\s+\d": "a Harwell-Boeing",
}


def read_matrix(path: Path) -> Floats:
    """A dense matrix. A file that holds one triangle is symmetric, unless its banner says not."""
    text = read_utf8(path, LIMIT).decode().lower()
    for sign, name in _FOREIGN.items():
        if re.search(sign, text[:4000]):
            raise InputError(f"{path} is {name} file. Export it as Matrix Market.")
    lines = [line.strip() for line in text.split("\n")]
    banner = next((line.split()[1:] for line in lines if line.startswith("%%matrixmarket")), [])
    if {"pattern", "complex"} & set(banner):
        raise InputError(f"{path} is a {banner[2]} matrix. Give one of real values.")
    rows = [_fields(line) for line in lines if line and line[0] not in "%#*"]
    sized = rows and all(field.isdigit() for field in rows[0]) and len(rows[0]) in (2, 3)
    if banner and not sized:
        raise InputError(f"{path} does not start with 'rows columns entries'. Export it again.")
    # Without a banner, three whole numbers are a size, unless they are the entry at (1, 1).
    if banner or (
        sized and (rows[0][:2] != ["1", "1"] or (rows[0][2:] == ["1"] and len(rows) == 2))
    ):
        size, rows = [int(field) for field in rows[0]], rows[1:]
        _check_size(max(size[:2]), path)
        if "array" in banner:
            return _dense(banner, size, rows, path)
        if size[2:] != [len(rows)]:
            raise InputError(
                f"{path} promises {size[-1]} entries and has {len(rows)}. Copy it again."
            )
        return _assembled(_entries(rows, path), (size[0], size[1]), banner, path)
    entries = _entries(rows, path)
    _check_size(dofs := int(entries[:, :2].max()), path)
    return _assembled(entries, (dofs, dofs), banner, path)


def _fields(line: str) -> list[str]:
    """A comma parts fields where it follows the first; anywhere else it is a decimal mark."""
    line = line.replace("d", "e").replace(";", " ")
    parted = re.match(r"\d+\s*,(\s|\d+\s*,)", line)
    return line.replace(",", " " if parted else ".").split()


def _check_size(dofs: int, path: Path) -> None:
    if dofs > MAX_DOFS:
        raise InputError(
            f"{path} has {dofs:,} dofs, over the limit of {MAX_DOFS:,}. Reduce the model."
        )


def _entries(rows: list[list[str]], path: Path) -> Floats:
    """Rows (row, column, value), counted from 1. Abaqus's nodes and dofs are numbered in order."""
    width = len(rows[0]) if rows else 3
    for row in rows:
        if len(row) != width or width not in (3, 5):
            raise InputError(
                f"{path}: the line {' '.join(row)[:40]!r} is not 'row column value', nor Abaqus's "
                "'node dof node dof value'. Export it as Matrix Market."
            )
    try:
        table = np.array(rows, float).reshape(-1, width)
    except ValueError as error:
        raise InputError(f"{path} is not a valid matrix: {error}. Export it again.") from None
    if not table.size or not np.isfinite(table).all() or (table[:, :-1] % 1).any():
        raise InputError(f"{path} is not a valid matrix: it needs whole indices and finite values.")
    if width == 5:
        order = np.unique(table[:, :4].reshape(-1, 2), axis=0, return_inverse=True)[1]
        return np.column_stack([order.reshape(-1, 2) + 1, table[:, 4]])
    return table


def _assembled(entries: Floats, shape: tuple[int, int], banner: list[str], path: Path) -> Floats:
    at = entries[:, :2].astype(int) - 1
    if (at < 0).any() or (at >= shape).any():
        raise InputError(f"{path} is not a valid matrix: an index lies outside it. Count from 1.")
    dense = np.zeros(shape)
    np.add.at(dense, tuple(at.T), entries[:, 2])
    if "general" in banner or shape[0] != shape[1]:
        return dense
    if not banner and np.tril(dense, -1).any() and np.triu(dense, 1).any():
        return dense
    mirror = -dense.T if "skew-symmetric" in banner else dense.T
    both = (dense != 0) & (mirror != 0)
    if not np.allclose(dense[both], mirror[both], rtol=1e-8, atol=0):
        raise InputError(f"{path} is called symmetric, but its triangles differ. Export it again.")
    return np.where(dense != 0, dense, mirror)


def _dense(banner: list[str], size: list[int], rows: list[list[str]], path: Path) -> Floats:
    import scipy.io  # it loads slowly

    kind = " ".join(banner).replace("integer", "real")
    try:
        values = "\n".join(
            map(repr, np.array([field for row in rows for field in row], float).tolist())
        )
        return np.asarray(
            scipy.io.mmread(io.StringIO(f"%%MatrixMarket {kind}\n{size[0]} {size[1]}\n{values}\n"))
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid Matrix Market: {error}. Export it again.") from None
