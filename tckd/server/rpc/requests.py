"""Decoding one message from a client, which may be malformed or hostile."""

import re
import sys
from io import BytesIO
from typing import Final, NamedTuple

import msgpack

from tckd import protocol
from tckd.packed import NIL, Packed
from tckd.protocol import ProtocolError
from tckd.server.errors import RefusedError, bad_request
from tckd.server.rpc.params import Params

# One byte can decode to an object of fifty, so a long request has its items counted first.
_SHORT_REQUEST: Final = 1 << 15
_MOST_ITEMS: Final = 1 << 16
# For each method that takes a value for a job, that parameter. It is not decoded here, but by the
# job, which meters the work and the memory.
_VALUE_PARAMETERS: Final = {"submit": "args", "send_value": "value", "answer": "value"}
_VALUE_NAMES: Final = {name.encode() for name in _VALUE_PARAMETERS.values()}
_LONGEST_NAME: Final = 32
# One character beyond U+FFFF makes Python keep four bytes for each in its string. While that is
# decoded, there are also the request and a first, narrow copy.
_WIDE_CHARACTER: Final = re.compile(rb"[\xf0-\xf4][\x80-\xbf]{3}")
_WIDE_TEXT_COST: Final = 6
_MOST_PARAMETERS: Final = 256


class Request(NamedTuple):
    id: int
    # The length of the message, in bytes.
    size: int
    # As decoded and not yet checked. Both are None if the request could not be decoded.
    method: object
    arguments: object

    def method_name(self) -> str:
        if isinstance(self.method, bytes):
            return self.method.decode(errors="replace")
        if isinstance(self.method, str):
            return self.method
        raise bad_request(
            "the request must have a string for its method, strings for its keys, UTF-8 for its "
            f"text, and at most {_MOST_ITEMS:,} items"
        )

    def memory(self) -> int:
        """The bytes that it takes as decoded."""
        size, pending = 0, [self.method, self.arguments]
        while pending:
            item = pending.pop()
            size += sys.getsizeof(item)
            if isinstance(item, dict):
                pending += [*item, *item.values()]
            elif isinstance(item, list | tuple):  # An extension value is a tuple, as is `Packed`.
                pending += item
        return size

    def params(self) -> Params:
        match self.arguments:
            case None | [] | [None]:
                return Params({})
            case [values]:
                return Params(values)
        raise bad_request("the request's last item must be a list of one map, or an empty list")


def read_request(frame: bytes, most_memory: int) -> Request | None:
    """The request in a whole message, or None for a notification. Raises ProtocolError.

    Raises RefusedError if its text could take more than `most_memory` bytes to decode.
    """
    found = _find_value(frame)
    rest = frame if found is None else frame[: found.start] + NIL + frame[found.stop :]
    if _WIDE_TEXT_COST * len(rest) > most_memory and _WIDE_CHARACTER.search(rest):
        reason = "the request's text is too long to decode within the total memory limit"
        raise RefusedError(protocol.LIMIT, reason)
    if len(rest) <= _SHORT_REQUEST or protocol.has_few_items(rest, _MOST_ITEMS):
        try:
            message = msgpack.unpackb(rest)
        except (ValueError, TypeError, msgpack.UnpackException):
            message = None
        if type(message) is list and len(message) == 4:
            kind, request_id, method, arguments = message
            if type(kind) is int and kind == protocol.REQUEST and type(request_id) is int:
                if found is not None and frame[found.start] != NIL[0]:
                    arguments[0][found.name] = Packed(frame[found.start : found.stop])
                return Request(request_id, len(frame), method, arguments)
    request_id = read_id(frame)
    return None if request_id is None else Request(request_id, len(frame), None, None)


class _Span(NamedTuple):
    name: str
    start: int
    stop: int


def _find_value(frame: bytes) -> _Span | None:
    """Where in a request its value for a job lies, if it has one."""
    # Most requests name no such parameter, and searching them is far quicker than parsing them.
    if not any(map(frame.__contains__, _VALUE_NAMES)):
        return None
    unpacker = msgpack.Unpacker(BytesIO(frame), read_size=min(len(frame), 4096), max_buffer_size=0)

    def short_item() -> object:
        start = unpacker.tell()
        unpacker.skip()
        if unpacker.tell() - start > _LONGEST_NAME:
            return None
        item = msgpack.unpackb(frame[start : unpacker.tell()])
        return item.decode() if isinstance(item, bytes) else item

    try:
        if unpacker.read_array_header() != 4:
            return None
        unpacker.skip()
        unpacker.skip()
        name = _VALUE_PARAMETERS.get(str(short_item()))
        if name is None or name.encode() not in frame or unpacker.read_array_header() != 1:
            return None
        for _ in range(min(unpacker.read_map_header(), _MOST_PARAMETERS)):
            key, start = short_item(), unpacker.tell()
            unpacker.skip()
            if key == name:
                return _Span(name, start, unpacker.tell())
    except (ValueError, TypeError, msgpack.UnpackException):
        pass
    return None


def read_id(head: bytes) -> int | None:
    """A request's id from its first bytes, or None for a notification. Raises ProtocolError."""
    unpacker = msgpack.Unpacker(max_buffer_size=32)
    unpacker.feed(head[:32])
    try:
        length = unpacker.read_array_header()
        kind = unpacker.unpack()
        if type(kind) is int and kind == protocol.NOTIFICATION:
            return None
        if type(kind) is int and kind == protocol.REQUEST and length == 4:
            request_id = unpacker.unpack()
            if type(request_id) is int:
                return request_id
    except (ValueError, TypeError, msgpack.UnpackException):
        pass
    raise ProtocolError("a message is neither a request nor a notification")
