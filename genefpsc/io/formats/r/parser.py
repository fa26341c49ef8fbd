"""R's saved objects as a tree, parsed by rdata. Nothing in them is run."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from ....common.memory import Budget
from ....common.packed import DAMAGE, unpacked, unpacked_size

_BYTES_A_STRING, _BYTES_AN_OBJECT = 72, 400  # what Python adds
_GROWTH_OF_TEXT = 12  # of a file saved with ascii = TRUE, once parsed
_PIECE = 1 << 16
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN1 = 1 << 9, 1 << 10, 1 << 14
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 247, 248, 250, 252
_CELLS, _CELLS_WITH_ATTRIBUTES, _REPETITION, _REPEATED = (2, 6), (239, 240), 243, 244


def _new(kind: RObjectType, value: Any = None, attributes: RObject | None = None) -> RObject:
    return RObject(RObjectInfo(kind, False, attributes is not None, False, 0, 0), value, attributes)


def _decode(text: bytes, latin1: bool = False) -> str:
    try:
        return text.decode("cp1252" if latin1 else "utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _sequence(kind: RObjectType, budget: Budget, state: RObject) -> tuple[RObjectInfo, Any]:
    length, start, step = state.value
    dtype = np.dtype(np.int32 if kind is RObjectType.INT else np.float64)

    def expand() -> np.ndarray:
        budget.take(length * dtype.itemsize)
        return np.arange(int(start), int(start + length * step), int(step), dtype=dtype)

    return _new(kind).info, cache(expand)


def _numbers_as_strings(budget: Budget, state: RObject) -> tuple[RObjectInfo, Any]:
    def expand() -> list[str | None]:
        numbers = Node(state.value[0]).value
        budget.take(2 * len(numbers) * _BYTES_A_STRING)
        return [None if n is None or n != n else f"{n:.15g}" for n in numbers.tolist()]

    return _new(RObjectType.STR).info, cache(expand)


def _compact_forms(budget: Budget) -> dict[bytes, Callable[[RObject], tuple[RObjectInfo, Any]]]:
    """R stores 1:3e7 as three numbers. The value of such a form is a function, which `Node` calls at need."""
    return {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": partial(_sequence, RObjectType.INT, budget),
        b"compact_realseq": partial(_sequence, RObjectType.REAL, budget),
        b"deferred_string": partial(_numbers_as_strings, budget),
        b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
    }


class _Parser(ParserXDR):
    """Reads from a stream, takes strings in bulk, and passes the types at which rdata stops.

    Those come with any object that holds a function, as a fitted DESeqDataSet does.
    """

    def __init__(self, stream: IO[bytes], budget: Budget) -> None:
        super().__init__(memoryview(b""), expand_altrep=True, altrep_constructor_dict=_compact_forms(budget))
        self.stream, self.budget = stream, budget
        self.put_back: int | None = None

    def parse_string(self, length: int) -> bytes:
        self.budget.require(self.budget.taken + length)
        if length < 0 or len(content := self.stream.read(length)) < length:
            raise EOFError("it ends in the middle of an object")
        return content

    def parse_int(self) -> int:
        value, self.put_back = self.put_back, None
        return struct.unpack(">i", self.parse_string(4))[0] if value is None else value

    def _length(self) -> int:
        length = self.parse_int()
        return struct.unpack(">q", self.parse_string(8))[0] if length == -1 else length  # from 2^31 on

    def _parse_array(self, dtype: Any) -> np.ndarray:
        """Piece by piece, so that it is held once."""
        length, native = self._length(), np.dtype(dtype)
        self.budget.take(length * (native.itemsize + (native.kind == "i")))  # integers may get a mask
        values = np.empty(length, native)
        for start in range(0, length, _PIECE):
            piece = values[start : start + _PIECE]
            piece[:] = np.frombuffer(self.parse_string(piece.nbytes), native.newbyteorder(">"))
        return values

    def _strings(self) -> list[str | None]:
        strings: list[str | None] = []
        self.budget.take((count := self._length()) * _BYTES_A_STRING)
        for _ in range(count):
            flags, length = struct.unpack(">ii", self.parse_string(8))
            self.budget.taken += length
            strings.append(
                None if length == -1 else _decode(self.parse_string(length), bool(flags & _LATIN1))
            )
        return strings

    def _pairlist(self, flags: int, references: list[RObject]) -> RObject:
        """In a loop, since a workspace is one, and may hold more objects than Python has stack."""
        first = link = _new(RObjectType.LIST)
        while True:
            link.attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
            link.tag = self.parse_R_object(references) if flags & _HAS_TAG else None
            item, flags = self.parse_R_object(references), self.parse_int()
            if flags & 0xFF != RObjectType.LIST.value:
                self.put_back = flags
                link.value = item, self.parse_R_object(references)
                return first
            link.value = item, _new(RObjectType.LIST)
            link = link.value[1]

    def _skip_bytecode(self, references: list[RObject]) -> None:
        self.parse_R_object(references)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == RObjectType.BCODE.value:
                self._skip_bytecode(references)
            else:
                self._skip_constant(kind, references)

    def _skip_constant(self, kind: int, references: list[RObject]) -> None:
        """Calls in bytecode are chains of cells, each of which may be marked for repetition."""
        while kind in (_REPEATED, *_CELLS, *_CELLS_WITH_ATTRIBUTES):
            if kind == _REPEATED:
                _, kind = self.parse_int(), self.parse_int()
            if kind in _CELLS_WITH_ATTRIBUTES:
                self.parse_R_object(references)
            self.parse_R_object(references)  # the tag
            self._skip_constant(self.parse_int(), references)
            kind = self.parse_int()
        if kind == _REPETITION:
            self.parse_int()
        else:
            self.parse_R_object(references)

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        flags = self.parse_int()
        kind, result = flags & 0xFF, _new(RObjectType.NILVALUE)
        self.budget.take(_BYTES_AN_OBJECT)
        if kind == RObjectType.LIST.value:
            return self._pairlist(flags, references)
        if kind == RObjectType.STR.value:
            result = _new(RObjectType.STR, self._strings())
        elif kind == RObjectType.RAW.value:
            result = _new(RObjectType.RAW, self._parse_array(np.uint8))
        elif kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()
            self._strings()
            references.append(result)
        elif kind == RObjectType.BCODE.value:
            self.parse_int()
            self._skip_bytecode(references)
        elif kind == RObjectType.WEAKREF.value:
            references.append(result)
        elif kind not in (_BASE_NAMESPACE, _UNBOUND):
            self.put_back = flags
            return super().parse_R_object(references, bytecode_rep_list)
        if flags & _HAS_ATTRIBUTES:
            result.attributes = self.parse_R_object(references, bytecode_rep_list)
        return result


class Node:
    """One R object. An absent part is a node too, which is false, so that look-ups can be chained."""

    def __init__(self, source: RObject | None = None) -> None:
        while source is not None and source.info.type in (RObjectType.REF, RObjectType.PROM):
            if source.info.type is RObjectType.REF:
                source = source.referenced_object
            else:  # a promise holds its value, or else the expression that stands for it
                value, expression = source.value
                source = expression if value.info.type is RObjectType.NILVALUE else value
        self._source = source or _new(RObjectType.NILVALUE)
        self.type: str = self._source.info.type.name

    @property
    def value(self) -> Any:
        return self._source.value() if callable(self._source.value) else self._source.value

    def __bool__(self) -> bool:
        # A slot that holds NULL holds this symbol.
        return self.type not in ("NILVALUE", "NIL") and not (self.type == "SYM" and self.text == "\1NULL\1")

    @cached_property
    def _attributes(self) -> dict[str, Node]:
        return Node(self._source.attributes).parts

    def piece(self, start: int, length: int) -> Node:
        """Of a vector, without its attributes."""
        return Node(_new(self._source.info.type, self.value[start : start + length]))

    def slot(self, name: str) -> Node:
        return self._attributes.get(name) or Node()

    @property
    def classes(self) -> list[str]:
        return [name for name in self.slot("class").strings if name]

    @property
    def text(self) -> str:
        """Of a symbol."""
        return _decode(self.value.value) if self.type == "SYM" else ""

    @property
    def strings(self) -> list[str | None]:
        if self.type != "STR":
            return []
        texts = (item.value if isinstance(item, RObject) else item for item in self.value)
        return [_decode(text) if isinstance(text, bytes) else text for text in texts]

    @property
    def items(self) -> list[Node]:
        return [Node(item) for item in self.value] if self.type == "VEC" else []

    @cached_property
    def named_items(self) -> list[tuple[str, Node]]:
        """Of a list, a pairlist or an environment. Items without a name go by their number."""
        if self.type == "ENV":
            chains = [Node(self.value.frame), *Node(self.value.hash_table).items]
            return sorted((pair for chain in chains for pair in chain._pairs()), key=lambda pair: pair[0])
        if self.type == "LIST":
            return list(self._pairs())
        items = self.items
        names = self.slot("names").strings or [None] * len(items) if items else []
        return [(name or str(n), item) for n, (name, item) in enumerate(zip(names, items, strict=True), 1)]

    @property
    def parts(self) -> dict[str, Node]:
        return dict(self.named_items)

    def _pairs(self) -> Iterator[tuple[str, Node]]:
        link = self
        while link.type == "LIST":
            yield Node(link._source.tag).text, Node(link.value[0])
            link = Node(link.value[1])


def parse_r_file(path: Path, budget: Budget) -> dict[str, Node]:
    """The objects of an .rda file by name, or that of an .rds file under the name ""."""
    budget.require(size := unpacked_size(path))
    with unpacked(path) as stream:
        start = stream.read(2)
        workspace = start == b"RD"
        start += stream.read(5) if workspace else b""
        try:
            if start.endswith(b"X\n"):
                parsed = _Parser(stream, budget).parse_all()
                stream.read(1)  # at its end, a decompressor compares the checksum
            else:
                budget.take(_GROWTH_OF_TEXT * size)
                extension = ".rda" if workspace else ".rds"
                parsed = parse_data(
                    start + stream.read(), altrep_constructor_dict=_compact_forms(budget), extension=extension
                )
        except EOFError as error:
            raise ValueError(f"{path} is truncated: {error}. Download or copy it again.") from None
        except (MemoryError, OSError, *DAMAGE):
            raise
        except Exception as error:  # rdata raises nearly anything on a damaged file
            if str(error).startswith(f"{path} "):  # one of ours
                raise
            while stream.read(_PIECE):  # if the file is damaged, its checksum says so
                pass
            raise ValueError(
                f"{path} holds something that cannot be read without R ({error!r}). If R loads the file, "
                "save only the expression data: saveRDS(x, 'x.rds')."
            ) from None
    return Node(parsed.object).parts if workspace else {"": Node(parsed.object)}
