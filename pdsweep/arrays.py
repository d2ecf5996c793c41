"""The kinds of array that the signatures name."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# A structured array, whose rows have named fields, and one of its rows. Kernels can use both.
Rows = NDArray[np.void]
Row = np.void
