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
# The frames that share chunks are in memory together, both for packing and for unpacking.
_MAX_FRAMES_BYTES = 96 << 20
_MAX_TRAJECTORY_CHUNK_BYTES = 16 << 20
_MOST_POINTS_PER_FRAME = 64**3  # the codec keeps about 100 bytes for each
_SHORTEST_FRAME_EDGE = 8  # the codec does not predict thinner frames


@dataclass(frozen=True)
class Profile:
    """The settings that decide how a store's arrays are cut and compressed.

    Attributes
    ----------
    name : str
        The name that the store records.
    codec : str
        One of `CODECS`.
    level : int
        The effort of the `deflate` codec, from 1 to 9.
    chunk_bytes : int
        The largest size of a chunk, except in grids.
    grid_chunk : tuple of int
        The longest edges of a grid's chunks along x, y and z.
    """

    name: str
    codec: str
    level: int
    chunk_bytes: int
    grid_chunk: tuple[int, int, int]

    def __post_init__(self) -> None:
        if self.codec not in CODECS:
            raise UsageError(f"storage.codec must be one of {', '.join(CODECS)}, but it is {self.codec!r}")
        if not 1 <= self.level <= 9:
            raise UsageError(f"storage.level must be between 1 and 9, but it is {self.level}")
        if not 64 <= self.chunk_bytes <= MAX_CHUNK_BYTES:
            raise UsageError(
                f"storage.chunk_bytes must be between 64 and {MAX_CHUNK_BYTES}, but it is {self.chunk_bytes}"
            )
        edges = self.grid_chunk
        if len(edges) != 3 or min(edges) < 1 or 8 * math.prod(edges) > MAX_CHUNK_BYTES:
            raise UsageError(
                "storage.grid_chunk must be three positive edge lengths whose product is at most "
                f"{MAX_CHUNK_BYTES // 8}, but it is {list(edges)}"
            )

    def chunk_shape(
        self,
        chunking: Chunking,
        shape: Shape,
        item_size: int,
        most_bytes: int = 0,
        frames: int = 1,
        is_z_slowest: bool = False,
    ) -> Shape:
        """Choose the shape of an array's chunks.

        Parameters
        ----------
        chunking : str
            The way of cutting that the schema gives for the array.
        shape : tuple of int
            The shape of the array.
        item_size : int
            The size of one element in bytes.
        most_bytes : int, optional
            A limit on the size of a chunk that is lower than `chunk_bytes`.
        frames : int, optional
            The number of frames whose fields lie along the first axis of a grid.
        is_z_slowest : bool, optional
            Whether a grid's source runs x fastest and z slowest. The roles of x and z are then swapped.

        Returns
        -------
        tuple of int
            One edge for each axis of the array.
        """
        shape = tuple(max(1, length) for length in shape)
        items = max(1, min(self.chunk_bytes, most_bytes or self.chunk_bytes) // item_size)
        if chunking == "grid" and is_z_slowest:
            depth, z, y, x = self._grid_chunk(frames, shape[0] // frames, shape[:0:-1])
            return depth, x, y, z
        if chunking == "grid":
            return self._grid_chunk(frames, shape[0] // frames, shape[1:])
        if chunking == "tiles" and shape[-2] * shape[-1] > items:
            # Square tiles suit rows, columns and block-cyclic shares alike, and sources in either order.
            columns = _even(shape[-1], max(math.isqrt(items), items // shape[-2]))
            return (1,) * (len(shape) - 2) + (_even(shape[-2], items // columns), columns)
        chunks = []
        for length in reversed(shape):
            chunks.append(_even(length, items))
            items = items // length
        return tuple(reversed(chunks))

    def _grid_chunk(self, frames: int, fields: int, grid: Shape) -> Shape:
        edges = self._grid_edges(fields, grid)
        # The depth is not evened out, so that a frame costs the same to read however many follow it.
        depth = min(frames, _MOST_FRAMES, _MAX_FRAMES_BYTES // (8 * fields * math.prod(grid)))
        if self.codec != "dense" or depth < 2 or min(edges) < _SHORTEST_FRAME_EDGE:
            return 1, *edges
        most_points = min(_MOST_POINTS_PER_FRAME, _MAX_TRAJECTORY_CHUNK_BYTES // (8 * depth * fields))
        while math.prod(edges) > most_points:
            longest = edges.index(max(edges))
            edges[longest] = _even(grid[longest], edges[longest] - 1)
        return depth * fields, *edges

    def _grid_edges(self, fields: int, grid: Shape) -> list[int]:
        nx, ny, nz = grid
        if nx * ny * nz <= math.prod(self.grid_chunk):
            x, y, z = nx, ny, nz
        else:
            x, y, z = self.grid_chunk
        thin = max(1, _MAX_LAYER_BYTES // (8 * fields * ny * nz))
        if thin < x:  # it makes up for that along z, then y: many small chunks are slow
            area, x = x * y * z // thin, thin
            z = min(nz, area // y)
            y = area // z
        return [_even(nx, x), _even(ny, y), _even(nz, z)]


def _even(length: int, most: int) -> int:
    """The edge, at most `most`, that cuts `length` into the fewest and most equal parts."""
    parts = -(-length // max(1, most))
    return -(-length // parts)
