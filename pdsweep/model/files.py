"""The one place where the model reaches up to the file readers, and only when a file is named."""

from pathlib import Path
from typing import Any

import numpy as np


def study_table(path: str | Path) -> dict[str, Any]:
    from pdsweep.readers.study_file import read_study_table

    return read_study_table(Path(path))


def spectrum_fields(source: Any, **options: Any) -> dict[str, Any]:
    from pdsweep.readers.spectra import spectrum_fields

    return spectrum_fields(source, **options)


def record_background(**options: Any) -> Any:
    from pdsweep.readers.records import record_background

    return record_background(**options)


def matrix(path: str | Path) -> np.ndarray:
    from pdsweep.readers.matrices import read_matrix

    return read_matrix(Path(path))
