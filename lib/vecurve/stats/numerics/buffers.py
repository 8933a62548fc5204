"""NumPy's arrays as C sees them. C trusts every size and index, so they are checked here."""

from functools import cache
from typing import Any

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats, Ints


@cache
def _doubles(size: int | None) -> Any:
    return ffi.typeof(f"double[{size or ''}]")


def doubles(array: Floats, size: int | None = None) -> Any:
    """The array's own memory if that is floats in C order, or else a copy, which stays alive.

    Raises ValueError if it has fewer than `size` values.
    """
    return ffi.from_buffer(_doubles(size), np.ascontiguousarray(array, float))


def indices(array: Ints, size: int) -> Any:
    """Raises ValueError unless each is a place among `size`."""
    copied = array.astype(np.int32, order="C")
    if copied.view(np.uint32).max(initial=0) >= max(size, copied.size == 0):
        raise ValueError("an index is out of range")
    return ffi.from_buffer("int32_t[]", copied)


class Struct:
    """`c` points to a C struct. The arrays and structs in its fields live as long as this does."""

    def __init__(self, name: str, **fields: Any) -> None:
        self.c = ffi.new(f"{name} *")
        self._held: dict[str, Any] = {}
        for field, value in fields.items():
            self.set(field, value)

    def set(self, field: str, value: Any) -> None:
        self._held[field] = value
        setattr(self.c, field, value.c if isinstance(value, Struct) else value)


class Totals(Struct):
    """Sums the counts of some of n people by `group`, each times their `factor`."""

    def __init__(
        self, n: int, person: Ints, group: Ints, n_groups: int, factor: Floats | None = None
    ) -> None:
        size, self._n, self._n_groups = len(person), n, n_groups
        if len(group) != size:
            raise ValueError("each person needs a group")
        super().__init__(
            "vc_totals",
            n_entries=size,
            n_groups=n_groups,
            person=indices(person, n),
            group=indices(group, n_groups),
            factor=ffi.NULL if factor is None else doubles(factor, size),
        )

    def __call__(self, counts: Floats) -> Floats:
        totals = np.empty(self._n_groups)
        lib.vc_total(self.c, doubles(counts, self._n), doubles(totals))
        return totals
