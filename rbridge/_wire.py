"""Plain values in R's native serialisation, version 2 ("R Internals", section 1.8).

A call and its answer each cross as one block of bytes, which R writes and reads in C. So both
transports carry the same thing, and neither has to convert NumPy arrays.
"""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

_SYMBOL, _PAIR, _TEXT, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_NULL, _REFERENCE = 254, 255
_HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 15
_DTYPES = {_LOGICAL: np.int32, _INTEGER: np.int32, _REAL: np.float64}
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040200, 0x020300)  # format, writer, oldest reader

_one, _two, _scalar = struct.Struct("=i"), struct.Struct("=2i"), struct.Struct("=2id")


def loads(data: bytes) -> Any:
    """Read `serialize(x, NULL, xdr = FALSE, version = 2)`.

    Vectors of length one become scalars, other numbers arrays, and lists with names dicts.
    """
    return _Reader(data).value()


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = len(_HEADER)
        self._symbols: list[str] = []

    def value(self) -> Any:
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return None
        length = self._integer()
        items: Any
        if kind in _DTYPES:
            items = np.frombuffer(self._data, _DTYPES[kind], length, self._at)
            self._at += items.nbytes
            items = items.astype(bool if kind == _LOGICAL else items.dtype)  # an aligned copy
        elif kind == _STRINGS:
            items = [self._text() for _ in range(length)]
        elif kind == _LIST:
            items = [self.value() for _ in range(length)]
        else:
            raise TypeError(f"R objects of type {kind} cannot cross to Python")

        attributes = self._attributes() if flags & _HAS_ATTRIBUTES else {}
        if kind == _LIST:
            names = attributes.get("names")
            if names is None:
                return items
            return dict(zip([names] if length == 1 else names, items, strict=True))
        if "dim" in attributes:
            return np.reshape(items, attributes["dim"], order="F")
        if length == 1:
            return items[0] if kind == _STRINGS else items.item()
        return items

    def _integer(self) -> int:
        self._at += 4
        return _one.unpack_from(self._data, self._at - 4)[0]

    def _text(self) -> str:
        _, length = _two.unpack_from(self._data, self._at)
        start = self._at + 8
        self._at = start + max(length, 0)  # NA has the length -1
        return self._data[start : self._at].decode(errors="backslashreplace")  # stay distinct

    def _attributes(self) -> dict[str, Any]:
        attributes = {}
        while self._integer() != _NULL:
            tag = self._integer()
            if tag & 0xFF == _REFERENCE:  # a symbol seen before, counted from one
                name = self._symbols[(tag >> 8) - 1]
            else:
                name = self._text()
                self._symbols.append(name)
            attributes[name] = self.value()
        return attributes


def dumps(value: Any) -> bytearray:
    """Write None, strings, numbers, arrays, lists and mappings for R's `unserialize`."""
    out = bytearray(_HEADER)
    _write(out, value)
    return out


def _write(out: bytearray, value: Any) -> None:
    if value is None:
        out += _one.pack(_NULL)
    elif isinstance(value, float):
        out += _scalar.pack(_REAL, 1, value)
    elif isinstance(value, str):
        _write_strings(out, [value])
    elif isinstance(value, list | tuple):
        _write_list(out, value, _LIST)
    elif isinstance(value, Mapping):
        _write_list(out, value.values(), _LIST | _HAS_ATTRIBUTES)
        _write_tag(out, "names")
        _write_strings(out, value)
        _write(out, None)
    else:
        _write_array(out, np.asarray(value))


def _write_array(out: bytearray, array: np.ndarray) -> None:
    if array.dtype.kind == "U":
        _write_strings(out, array.ravel().tolist())
        return
    kind = _LOGICAL if array.dtype == bool else _REAL
    out += _two.pack(kind | (_HAS_ATTRIBUTES if array.ndim > 1 else 0), array.size)
    out += array.astype(_DTYPES[kind], copy=False).tobytes(order="F")
    if array.ndim > 1:
        _write_tag(out, "dim")
        out += struct.pack(f"={2 + array.ndim}i", _INTEGER, array.ndim, *array.shape)
        _write(out, None)


def _write_list(out: bytearray, items: Any, flags: int) -> None:
    out += _two.pack(flags, len(items))
    for item in items:
        _write(out, item)


def _write_strings(out: bytearray, strings: Any) -> None:
    out += _two.pack(_STRINGS, len(strings))
    for text in strings:
        _write_text(out, text)


def _write_tag(out: bytearray, name: str) -> None:
    out += _two.pack(_PAIR | _HAS_TAG, _SYMBOL)
    _write_text(out, name)


def _write_text(out: bytearray, text: str) -> None:
    encoded = text.encode(errors="replace")
    out += _two.pack(_TEXT | _IS_UTF8, len(encoded))
    out += encoded
