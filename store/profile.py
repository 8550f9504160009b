"""How arrays are cut into chunks and compressed."""

import math
from dataclasses import dataclass

from qcvault._base.errors import UsageError
from qcvault.store.schema import Chunking

Shape = tuple[int, ...]

CODECS = ("none", "deflate", "dense")
MAX_CHUNK_BYTES = 64 << 20
# A grid arrives x by x, so one layer of its chunks is in memory until all of them fill.
_MAX_LAYER_BYTES = 72 << 20
# The dense codec predicts a frame from those before it in the chunk. To read one, it decodes them all.
_MOST_FRAMES = 20


@dataclass(frozen=True)
class Profile:
    name: str
    codec: str
    level: int
    chunk_bytes: int
    grid_chunk: tuple[int, int, int]

    def __post_init__(self) -> None:
        if self.codec not in CODECS:
            raise UsageError(f"storage.codec must be one of {', '.join(CODECS)}")
        if not 1 <= self.level <= 9:
            raise UsageError("storage.level must be 1 to 9")
        if not 64 <= self.chunk_bytes <= MAX_CHUNK_BYTES:
            raise UsageError(f"storage.chunk_bytes must be 64 to {MAX_CHUNK_BYTES}")
        edges = self.grid_chunk
        if len(edges) != 3 or min(edges) < 1 or 8 * math.prod(edges) > MAX_CHUNK_BYTES:
            raise UsageError(
                f"storage.grid_chunk must be three edges that span at most {MAX_CHUNK_BYTES} bytes"
            )

    def chunk_shape(
        self, chunking: Chunking, shape: Shape, item_size: int, most_bytes: int = 0, frames: int = 1
    ) -> Shape:
        """The shape of an array's chunks. A grid's first axis holds the fields of `frames` frames."""
        shape = tuple(max(1, length) for length in shape)
        items = max(1, min(self.chunk_bytes, most_bytes or self.chunk_bytes) // item_size)
        if chunking == "grid":
            return self._trajectory_chunk(shape, frames) or self._grid_chunk(shape)
        if chunking == "tiles" and shape[-2] * shape[-1] > items:
            # Square tiles suit rows, columns and block-cyclic shares alike, and sources in either order.
            columns = _even(shape[-1], max(math.isqrt(items), items // shape[-2]))
            return (1,) * (len(shape) - 2) + (_even(shape[-2], items // columns), columns)
        chunks = []
        for length in reversed(shape):
            chunks.append(_even(length, items))
            items = items // length
        return tuple(reversed(chunks))

    def _trajectory_chunk(self, shape: Shape, frames: int) -> Shape | None:
        """A chunk of several whole frames, if the codec can use them and they fit into memory."""
        fields, grid = shape[0] // frames, shape[1:]
        depth = min(frames, _MOST_FRAMES, _MAX_LAYER_BYTES // (8 * fields * math.prod(grid)))
        if self.codec != "dense" or depth < 2:
            return None
        edges = list(grid)
        while depth * fields * math.prod(edges) > 2 * math.prod(self.grid_chunk) and max(edges) > 1:
            axis = edges.index(max(edges))
            edges[axis] = _even(grid[axis], edges[axis] - 1)
        return depth * fields, *edges

    def _grid_chunk(self, shape: Shape) -> Shape:
        fields, nx, ny, nz = shape
        if nx * ny * nz <= math.prod(self.grid_chunk):
            x, y, z = nx, ny, nz
        else:
            x, y, z = self.grid_chunk
        thin = max(1, _MAX_LAYER_BYTES // (8 * fields * ny * nz))
        if thin < x:  # it makes up for that along z, then y: many small chunks are slow
            area, x = x * y * z // thin, thin
            z = min(nz, area // y)
            y = area // z
        return 1, _even(nx, x), _even(ny, y), _even(nz, z)


def _even(length: int, most: int) -> int:
    """The edge, at most `most`, that cuts `length` into the fewest and most equal parts."""
    parts = -(-length // max(1, most))
    return -(-length // parts)
