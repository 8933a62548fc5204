"""R's serialised objects, as the "R Internals" manual describes them.

Vectors and lists are kept. Functions, environments and byte code are walked through and dropped,
so a workspace may hold anything beside its data frame, and nothing in it is ever run. Every length
is checked against the bytes that are left before anything of that length is made.
"""

import codecs
import re
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from vecurve.errors import InputError
from vecurve.exports.formats.export import Request

_LATIN1, _UTF8 = 4, 8
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
NA_INTEGER = -(2**31)


class Kind(IntEnum):
    """R's numbers for the types that are told apart here."""

    SYMBOL = 1
    PAIRS = 2
    ENVIRONMENT = 4
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    STRINGS = 16
    LIST = 19
    EXPRESSIONS = 20
    BYTE_CODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238
    NULL = 254
    REFERENCE = 255


# Pair lists, closures, promises, calls and dots.
_CHAINED = (2, 3, 5, 6, 17)
_PRIMITIVES = (7, 8)
_WITHOUT_CONTENT = (0, 241, 242, 247, 251, 252, 253, 254)
_NAMED_ENVIRONMENTS = (248, 249, 250)
# Within byte code, calls and pair lists have their own form.
_CODE_PAIRS, _CODE_ATTRIBUTED, _CODE_USE, _CODE_DEFINITION = (2, 6), (239, 240), 243, 244


@dataclass(slots=True)
class Node:
    """`value` is an array, a list of nodes or of strings, or the items of a pair list by tag.

    A string is its bytes, or None for NA, with the encoding that R marked it with.
    """

    kind: int
    value: Any = None
    attributes: dict[str, "Node"] = field(default_factory=dict)


class _Binary:
    def __init__(self, data: bytes, at: int, order: str) -> None:
        self.data, self.at, self.order = data, at, order
        self._integer = struct.Struct(f"{order}i").unpack_from

    def room_for(self, items: int, size: int) -> None:
        if not 0 <= items * size <= len(self.data) - self.at:
            raise ValueError(f"it declares {items:,} values, and ends before them")

    def integer(self) -> int:
        self.at += 4
        return int(self._integer(self.data, self.at - 4)[0])

    def text(self, length: int) -> bytes:
        self.room_for(length, 1)
        self.at += length
        return self.data[self.at - length : self.at]

    def raw(self, length: int) -> None:
        self.text(length)

    def numbers(self, length: int, dtype: str) -> Any:
        stored = np.dtype(dtype).newbyteorder(">" if self.order == ">" else "<")
        return np.frombuffer(self.text(length * stored.itemsize), stored).astype(dtype)


class _Ascii(_Binary):
    """Each value is a word on a line of its own."""

    _WORD = re.compile(rb"\s*(\S+)")

    def _word(self) -> bytes:
        found = self._WORD.match(self.data, self.at)
        if found is None:
            raise ValueError("it ends too soon")
        self.at = found.end()
        return found[1]

    def room_for(self, items: int, size: int) -> None:
        super().room_for(items, 1)

    def integer(self) -> int:
        word = self._word()
        return NA_INTEGER if word == b"NA" else int(word)

    def text(self, length: int) -> bytes:
        return bytes(codecs.escape_decode(self._word())[0]) if length else b""

    def raw(self, length: int) -> None:
        for _ in range(length):
            self._word()

    def _real(self) -> float:
        word = self._word().decode()
        if word == "NA":
            return np.nan
        return float.fromhex(word) if "x" in word else float(word)

    def numbers(self, length: int, dtype: str) -> Any:
        self.room_for(length, 1)
        read = self._real if dtype == "f8" else self.integer
        return np.array([read() for _ in range(length)], dtype=dtype)


def unserialised(data: bytes, request: Request) -> Node:
    """The file's object. That of a workspace is a pair list."""
    start = re.match(rb"(?:RD[XAB][23]\r?\n)?([XAB])\r?\n", data)
    assert start is not None
    form = _Ascii if start[1] == b"A" else _Binary
    stream = form(data, start.end(), "<" if start[1] == b"B" else ">")
    version, _, _ = stream.integer(), stream.integer(), stream.integer()
    if version == 3:
        stream.text(stream.integer())  # the name of the writer's encoding
    return _Parser(stream, request).item()


class _Parser:
    def __init__(self, stream: _Binary, request: Request) -> None:
        self.stream, self.request = stream, request
        self.seen: list[Node] = []

    def _remembered(self, node: Node) -> Node:
        self.seen.append(node)
        return node

    def _length(self, size: int) -> int:
        """Of a vector that is read item by item, each of at least `size` bytes."""
        length = self.stream.integer()
        if length > self.request.most_rows:
            raise InputError(
                f"holds an object of over {self.request.most_rows:,} rows, the limit. Save the "
                "data frame alone with saveRDS, or give a long table `where` or `pivot`"
            )
        self.stream.room_for(length, size)
        return length

    def item(self, flags: int | None = None) -> Node:
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _WITHOUT_CONTENT:
            return Node(Kind.NULL)
        if kind == Kind.REFERENCE:
            return self.seen[(flags >> 8 or self.stream.integer()) - 1]
        if kind == Kind.SYMBOL:
            name = self._string(self.stream.integer())[0] or b""
            return self._remembered(Node(kind, name.decode(errors="replace")))
        if kind in _CHAINED:
            return self._chain(flags)
        if kind == Kind.COMPACT:
            info, state, attributes = self.item(), self.item(), self.item()
            return Node(kind, (info.value[0][1].value, state), _by_tag(attributes))
        if kind in _NAMED_ENVIRONMENTS:
            self.stream.integer()
            self._content(Kind.STRINGS, flags)
            return self._remembered(Node(kind))
        if kind == Kind.ENVIRONMENT:
            self.stream.integer()
            node = self._remembered(Node(kind))
            for _ in ("enclosure", "frame", "hash table", "attributes"):
                self.item()
            return node
        node = Node(kind, self._content(kind, flags))
        if flags & _HAS_ATTRIBUTES:
            node.attributes = _by_tag(self.item())
        return node

    def _string(self, flags: int) -> tuple[bytes | None, str | None]:
        length, marks = self.stream.integer(), flags >> 12
        encoding = "Windows-1252" if marks & _LATIN1 else "utf-8" if marks & _UTF8 else None
        return None if length == -1 else self.stream.text(length), encoding

    def _chain(self, flags: int) -> Node:
        """In a loop, since a workspace's objects are one chain of any length."""
        kind, pairs = flags & 0xFF, []
        while flags & 0xFF in _CHAINED:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item().value if flags & _HAS_TAG else None
            pairs.append((tag if isinstance(tag, str) else None, self.item()))
            self.request.check_rows(len(pairs))
            flags = self.stream.integer()
        last = self.item(flags)
        return Node(kind, pairs if last.kind == Kind.NULL else [*pairs, (None, last)])

    def _content(self, kind: int, flags: int) -> Any:
        stream = self.stream
        if kind in (Kind.LOGICAL, Kind.INTEGER, Kind.REAL):
            return stream.numbers(stream.integer(), "f8" if kind == Kind.REAL else "i4")
        if kind == Kind.STRINGS:
            return [self._string(stream.integer()) for _ in range(self._length(8))]
        if kind in (Kind.LIST, Kind.EXPRESSIONS):
            return [self.item() for _ in range(self._length(4))]
        if kind == Kind.CHARACTERS:
            self._string(flags)
        elif kind == Kind.COMPLEX:
            stream.numbers(2 * stream.integer(), "f8")
        elif kind == Kind.RAW:
            stream.raw(stream.integer())
        elif kind in _PRIMITIVES:
            stream.text(stream.integer())
        elif kind == Kind.BYTE_CODE:
            stream.integer()
            self._byte_code()
        elif kind == Kind.POINTER:
            self._remembered(Node(kind))
            for _ in ("protected", "tag"):
                self.item()
        elif kind == Kind.WEAK_REFERENCE:
            self._remembered(Node(kind))
        elif kind != Kind.S4:
            raise ValueError(f"R has no type {kind}")
        return None

    def _byte_code(self) -> None:
        self.item()
        for _ in range(self._length(4)):
            kind = self.stream.integer()
            if kind == Kind.BYTE_CODE:
                self._byte_code()
            else:
                self._code_constant(kind)

    def _code_constant(self, kind: int) -> None:
        while kind in (*_CODE_PAIRS, *_CODE_ATTRIBUTED, _CODE_DEFINITION):
            if kind == _CODE_DEFINITION:
                _, kind = self.stream.integer(), self.stream.integer()
            if kind in _CODE_ATTRIBUTED:
                self.item()
            self.item()  # the tag
            self._code_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == _CODE_USE:
            self.stream.integer()
        else:
            self.item()


def _by_tag(node: Node) -> dict[str, Node]:
    return {tag: item for tag, item in node.value if tag} if node.kind == Kind.PAIRS else {}


def objects_of(root: Node) -> dict[str, Node]:
    """A workspace's objects by name, or the one object of an .rds."""
    return _by_tag(root) or {"": root}


def expanded(node: Node, most: int, first: bool = False) -> Node:
    """R stores 1:n by its ends, and text by the numbers that it is made from. This writes them out.

    A sequence longer than `most` is cut to that if only its `first` values are wanted.
    """
    if node.kind != Kind.COMPACT:
        return node
    name, state = node.value
    if name in ("compact_intseq", "compact_realseq"):
        length, start, step = state.value
        if not (first or 0 <= length <= most):
            raise InputError(
                f"declares {length:,.0f} rows, and {most:,} is the limit. Export fewer"
            )
        return Node(Kind.REAL, start + step * np.arange(min(length, most)), node.attributes)
    if name.startswith("wrap_"):
        inner = state.value[0] if state.kind == Kind.LIST else state.value[0][1]
        inner = expanded(inner, most, first)
        return Node(inner.kind, inner.value, node.attributes)
    if name == "deferred_string":
        numbers = expanded(state.value[0][1], most, first).value[: most if first else None]
        absent = np.isnan(numbers) | (numbers == NA_INTEGER)
        texts = (
            None if na else b"%.15g" % n for n, na in zip(numbers.tolist(), absent, strict=True)
        )
        return Node(Kind.STRINGS, [(text, None) for text in texts], node.attributes)
    return node
