"""Matrix Market files."""

import io
from pathlib import Path

import numpy as np

from pdsweep.arrays import Floats
from pdsweep.errors import InputError
from pdsweep.readers.text import MB, read_utf8

LIMIT, MAX_DOFS = 64 * MB, 1000


def read_matrix(path: Path) -> Floats:
    """A dense matrix. Without its banner, a file that holds one triangle is taken as symmetric."""
    import scipy.io  # it loads slowly, and most studies have no matrices

    lines = [line.strip() for line in read_utf8(path, LIMIT).decode().lower().split("\n")]
    banner = next((line.split()[1:] for line in lines if line.startswith("%%matrixmarket")), None)
    rows = [
        " ".join(line.replace("d", "e").split()) for line in lines if line and line[0] not in "%#"
    ]
    size = rows[0].split() if rows else []
    if len(size) not in ((2, 3) if banner else (3,)) or not all(field.isdigit() for field in size):
        raise InputError(
            f"{path} does not start with 'rows columns entries'. Save it as Matrix Market."
        )
    if (dofs := max(int(size[0]), int(size[1]))) > MAX_DOFS:
        raise InputError(
            f"{path} has {dofs:,} dofs, over the limit of {MAX_DOFS:,}. Reduce the model."
        )
    if banner and {"pattern", "complex"} & set(banner):
        raise InputError(f"{path} is a {banner[2]} matrix. Give one of real values.")
    if len(size) == 3 and int(size[2]) != len(rows) - 1:
        raise InputError(
            f"{path} promises {size[2]} entries and has {len(rows) - 1}. Copy it again."
        )
    # Here a comma can only be a decimal mark, and SciPy would drop what follows it.
    body = "\n".join(rows).replace(",", ".")
    kind = " ".join(banner or ["matrix coordinate real general"]).replace("integer", "real")
    try:
        np.array(body.split(), float)
        matrix = scipy.io.mmread(io.StringIO(f"%%MatrixMarket {kind}\n{body}\n"))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid Matrix Market: {error}. Export it again.") from None
    dense = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)
    square = dense.shape[0] == dense.shape[1]
    if not banner and square and not (np.tril(dense, -1).any() and np.triu(dense, 1).any()):
        dense = dense + dense.T - np.diag(dense.diagonal())
    return dense
