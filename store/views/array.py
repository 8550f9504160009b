"""The public view of a stored array."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from qcvault._base.messages import printable
from qcvault.store.chunks.array import ChunkedArray
from qcvault.store.schema import Attributes
from qcvault.store.views.node import Node


class Array(NDArrayOperatorsMixin):
    """A stored array, of which only the parts that are asked for are read.

    Index it from 0 like a NumPy array, with integers, slices and ``...``. Comparisons, arithmetic
    and NumPy's functions read the whole array and work element by element, so ``values == 0`` is
    an array of booleans. The array cannot be changed. It pickles as a reference to its store.
    """

    __hash__ = object.__hash__  # comparing by element would otherwise take hashing away

    def __init__(self, node: Node) -> None:
        self._node = node

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._stored.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the elements."""
        return self._stored.dtype

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of the pieces in which the array is stored and read."""
        return self._stored.chunks

    @property
    def dimensions(self) -> tuple[str, ...]:
        """The name of each axis."""
        return self._stored.dimensions

    @property
    def attrs(self) -> Attributes:
        """The array's attributes, as a new dictionary."""
        return self._stored.attrs

    @property
    def units(self) -> str:
        """The units of the stored numbers, such as ``"bohr"``, or ``"unspecified"``."""
        return str(self.attrs.get("units", ""))

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return self._stored[key]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(target, Array) for target in options.get("out", ())):
            raise TypeError("A stored array cannot be changed. Read it with [...] and change the copy.")
        operands = [value[...] if isinstance(value, Array) else value for value in inputs]
        return getattr(ufunc, method)(*operands, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return Array, (self._node,)

    def __repr__(self) -> str:
        axes = ", ".join(
            f"{name}: {length}" for name, length in zip(self.dimensions, self.shape, strict=False)
        )
        return printable(f"<qcvault.Array /{self._node.path} ({axes}) {self.dtype}, units {self.units}>")

    @cached_property
    def _stored(self) -> ChunkedArray:
        return self._node.reader.array(self._node.path)


def array_at(node: Node) -> Array:
    """Raises NotFoundError if no array is there."""
    if node.type != "array":
        raise node.missing()
    return Array(node)
