"""What problems and their tables share: declared fields, frozen once read."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lotsched.errors import Faults, Place, UnknownKeyError, unknown_field

T = TypeVar("T")

# The names along each axis read so far: a table's entries, or numbers for a free axis.
Axes = dict[str, tuple[str, ...]]


class Field(Generic[T]):
    """A declared key. On an instance the attribute holds the validated value.

    What it `means` is said in a planner's words, short enough for the tooltip of a template. In
    tables it is `also_called` by some headings that would only describe in another kind. Its
    `default` is what it holds if it is absent, in each cell if it is an array; None if required.
    """

    key: str
    default: Any = None
    also_called: tuple[str, ...] = ()

    def __init__(self, *, means: str = "") -> None:
        self.means = means

    def __set_name__(self, owner: type, key: str) -> None:
        self.key = key

    def write(self, value: T, axes: Axes) -> Any:
        """The value as it stands in a document."""
        return value

    def is_default(self, value: T) -> bool:
        if isinstance(value, np.ndarray):
            return self.default is not None and bool((stored_once(value) == self.default).all())
        return bool(value == self.default)

    if TYPE_CHECKING:

        def __get__(self, instance: Record, owner: type) -> T: ...


class Record:
    """Frozen values for the fields that its class declares."""

    fields: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        declared = {key: value for key, value in vars(cls).items() if isinstance(value, Field)}
        cls.fields = {**cls.fields, **declared}

    def __setattr__(self, key: str, value: object) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen")

    def __delattr__(self, key: str) -> None:
        raise AttributeError(f"{type(self).__name__} is frozen")

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, without what methods have cached beside them."""
        state = {key: self.__dict__[key] for key in ("name", *self.fields)}
        for key, value in state.items():
            if isinstance(value, np.ndarray) and stored_once(value).size < value.size:
                state[key] = _Repeated(stored_once(value), value.shape)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for key, value in state.items():
            if isinstance(value, _Repeated):
                value = np.broadcast_to(_frozen(value.once), value.shape)
            self.__dict__[key] = _frozen(value) if isinstance(value, np.ndarray) else value


class _Repeated(NamedTuple):
    """A view with zero strides, which pickling would otherwise spell out."""

    once: NDArray[Any]
    shape: tuple[int, ...]


def stored_once(array: NDArray[Any]) -> NDArray[Any]:
    """The array with length 1 on each axis that only repeats; it broadcasts back."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides)]


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    # Dask unpickles arrays in place, at any byte of its message.
    if not array.flags.aligned:
        array = array.copy()
    array.setflags(write=False)
    return array


def refuse_unknown_keys(
    keys: Iterable[object], known: Collection[str], faults: Faults, place: Place = ()
) -> None:
    for key in keys:
        if key not in known and not any(getattr(e, "key", None) == key for e in faults.errors):
            error = UnknownKeyError(unknown_field("key", key, known), place)
            error.key = str(key)
            faults.add(error)
