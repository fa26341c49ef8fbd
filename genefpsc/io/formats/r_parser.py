"""R's saved objects as a tree, parsed by rdata. Nothing in them is run."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from ...common.memory import Budget
from ...common.packed import unpacked, unpacked_size

_COPIES = 2  # the parsed matrix, and ours
_LATIN1 = 1 << 14
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 247, 248, 250, 252
_CELLS, _CELLS_WITH_ATTRIBUTES, _REPETITION, _REPEATED = (2, 6), (239, 240), 243, 244


def _new(kind: RObjectType, value: Any = None, attributes: RObject | None = None) -> RObject:
    return RObject(RObjectInfo(kind, False, attributes is not None, False, 0, 0), value, attributes)


def _decode(text: bytes, latin1: bool = False) -> str:
    try:
        return text.decode("cp1252" if latin1 else "utf-8")
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def _numbers_as_strings(state: RObject) -> tuple[RObjectInfo, Any]:
    strings = [None if n is None or n != n else f"{n:.15g}" for n in state.value[0].value.tolist()]
    return _new(RObjectType.STR).info, strings


_COMPACT_FORMS = {
    **DEFAULT_ALTREP_MAP,
    b"deferred_string": _numbers_as_strings,
    b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"],
}


class _Parser(ParserXDR):
    """Reads from a stream, takes strings in bulk, and passes the types at which rdata stops.

    Those come with any object that holds a function, as a fitted DESeqDataSet does.
    """

    def __init__(self, stream: IO[bytes], budget: Budget) -> None:
        super().__init__(memoryview(b""), expand_altrep=True, altrep_constructor_dict=_COMPACT_FORMS)
        self.stream, self.budget, self.size = stream, budget, 0
        self.put_back: int | None = None

    def parse_string(self, length: int) -> bytes:
        self.size += length
        self.budget.require(_COPIES * self.size)
        if length < 0 or len(content := self.stream.read(length)) < length:
            raise EOFError("it ends in the middle of an object")
        return content

    def parse_int(self) -> int:
        value, self.put_back = self.put_back, None
        return struct.unpack(">i", self.parse_string(4))[0] if value is None else value

    def _parse_array_values(self, dtype: Any, length: int) -> np.ndarray:
        native = np.dtype(dtype)
        return np.frombuffer(self.parse_string(length * native.itemsize), native.newbyteorder(">")).astype(
            native
        )

    def _strings(self) -> list[str | None]:
        strings: list[str | None] = []
        for _ in range(self.parse_int()):
            flags, length = struct.unpack(">ii", self.parse_string(8))
            strings.append(
                None if length == -1 else _decode(self.parse_string(length), bool(flags & _LATIN1))
            )
        return strings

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
        if kind == RObjectType.STR.value:
            result = _new(RObjectType.STR, self._strings())
        elif kind == RObjectType.RAW.value:
            result = _new(RObjectType.RAW, self.parse_string(self.parse_int()))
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
        if flags & 1 << 9:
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
        self.value: Any = self._source.value

    def __bool__(self) -> bool:
        # A slot that holds NULL holds this symbol.
        return self.type not in ("NILVALUE", "NIL") and not (self.type == "SYM" and self.text == "\1NULL\1")

    @cached_property
    def _attributes(self) -> dict[str, Node]:
        return Node(self._source.attributes).parts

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


def parse_r_file(path: Path) -> dict[str, Node]:
    """The objects of an .rda file by name, or that of an .rds file under the name ""."""
    budget = Budget(path)
    budget.require(_COPIES * unpacked_size(path))
    with unpacked(path) as stream:
        start = stream.read(2)
        workspace = start == b"RD"
        start += stream.read(5) if workspace else b""
        try:
            if start.endswith(b"X\n"):
                parsed = _Parser(stream, budget).parse_all()
                stream.read(1)  # at its end, a decompressor compares the checksum
            else:
                extension = ".rda" if workspace else ".rds"
                parsed = parse_data(
                    start + stream.read(), altrep_constructor_dict=_COMPACT_FORMS, extension=extension
                )
        except EOFError as error:
            raise ValueError(f"{path} is truncated: {error}. Download or copy it again.") from None
        except (MemoryError, OSError):
            raise
        except Exception as error:  # rdata raises nearly anything on a damaged file
            if str(error).startswith(f"{path} "):  # one of ours
                raise
            raise ValueError(
                f"{path} is damaged, or holds an R object that cannot be read ({error!r}). "
                "In R, save only the expression data: saveRDS(x, 'x.rds')."
            ) from None
    return Node(parsed.object).parts if workspace else {"": Node(parsed.object)}
