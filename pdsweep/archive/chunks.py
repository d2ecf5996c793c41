"""An archive's chunks as bytes, which writers publish whole. The codecs are those of `format`."""

import math
from collections.abc import Sequence

import numpy as np
from numcodecs import CRC32C, Blosc

from pdsweep.archive.format import INCOMPRESSIBLE, MEMBER_CHUNK, Block, chunk_shape
from pdsweep.archive.place import Place
from pdsweep.engine.layout import Layout
from pdsweep.engine.variables import EVERY, SIMULATED

_BLOSC, _CHECKSUM = Blosc("lz4", 1, Blosc.SHUFFLE), CRC32C(location="end")


class Chunks:
    """Those of an archive that has, or is about to have, the given layout."""

    def __init__(self, place: Place, layout: Layout) -> None:
        self.place, self.layout = place, layout

    def key(self, name: str, block: Sequence[int], part: int = 0) -> str:
        """Members are kept by cell, not by block, and `part` counts their chunks."""
        inner = [part * (dim == "member") for dim in self.layout.inner_dims(name)]
        return "/".join([name, "c", *map(str, [*block, *inner])])

    def block_keys(self, block: Sequence[int]) -> list[str]:
        return [self.key(name, block) for name in self.layout.names]

    def member_keys(self, cell: Sequence[int], count: int) -> list[str]:
        """The chunks that hold a cell's first `count` members."""
        parts = range(math.ceil(count / MEMBER_CHUNK))
        return [self.key(name, cell, part) for name in SIMULATED for part in parts]

    def _filled(self, name: str) -> np.ndarray:
        dtype = np.dtype(EVERY[name].dtype).newbyteorder("<")
        return np.full(chunk_shape(self.layout, name), EVERY[name].fill, dtype)

    def encode(self, name: str, values: np.ndarray | None = None) -> bytes:
        """`values` fill the chunk's first corner. Without them it is blank."""
        chunk = self._filled(name)
        if values is not None:
            chunk[tuple(map(slice, values.shape))] = values
        data = chunk.tobytes() if name in INCOMPRESSIBLE else _BLOSC.encode(chunk)
        return bytes(_CHECKSUM.encode(data))

    def read(self, name: str, block: Sequence[int], part: int = 0) -> np.ndarray:
        """A whole chunk. One that is missing or damaged reads as blank, and so is made again."""
        chunk, stored = self._filled(name), self.place.get(self.key(name, block, part))
        try:
            data = _CHECKSUM.decode(stored or b"")
        except (RuntimeError, ValueError):
            return chunk
        data = data if name in INCOMPRESSIBLE else _BLOSC.decode(data)
        return np.frombuffer(data, chunk.dtype).reshape(chunk.shape).copy()

    def read_block(self, name: str, block: Block) -> np.ndarray:
        """`read`, without what lies past the ends of the axes."""
        sizes = (part.stop - part.start for part in self.layout.region(block))
        return self.read(name, block)[tuple(map(slice, sizes))]

    def blank_block(self, block: Block) -> dict[str, bytes]:
        return {self.key(name, block): self.encode(name) for name in self.layout.names}
