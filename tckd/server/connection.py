"""One client: a task that reads its requests, and a task that writes to it.

Nothing else ever waits for a client. One that does not read, or has many requests unanswered, is
not read from until that changes, which bounds the memory that it holds.
"""

import time
from contextlib import suppress
from io import BytesIO
from typing import Final, Protocol

import trio

from tckd import protocol
from tckd.protocol import Decoder, OversizeError, ProtocolError
from tckd.server.broken import UntilBroken
from tckd.server.logs import log, log_fault
from tckd.server.outbox import Outbox
from tckd.server.requests import RefusedError, Request, read_id, read_request
from tckd.server.watch import Feed
from tckd.store import StoreError

_RECEIVE_SIZE: Final = 1 << 16
_MOST_UNANSWERED: Final = 256
_MOST_UNANSWERED_BYTES: Final = 1 << 22
# How long one client's pipelined requests may keep the loop.
_TURN_SECONDS: Final = 0.0005
# How long a client that has stopped sending has to take its last answers.
_PARTING_SECONDS: Final = 3

_NO_DECODER: Final = Decoder(0)


class Host(Protocol):
    """What a connection needs of the daemon."""

    refusals: int

    async def handle(self, call: "Call", request: Request) -> None:
        """Answer the call, leave it with someone who will, or raise RefusedError."""

    def too_long(self, connection: "Connection") -> RefusedError:
        """The refusal of a request that is over the decoder's limit."""

    def note_unfinished(self, connection: "Connection") -> None:
        """Learn how much of a message the connection's decoder now holds."""


class Call:
    """A request that is answered once: at once by its method, or later by the ledger."""

    __slots__ = ("_id", "_size", "connection", "job", "method")

    def __init__(self, connection: "Connection", request_id: int, size: int) -> None:
        self.connection = connection
        self._id = request_id
        self._size = size
        # For the log, once they are known to be a real method and a number.
        self.method: str | None = None
        self.job: int | None = None
        connection.unanswered += 1
        connection.unanswered_bytes += size

    def answer(self, result: object) -> None:
        self._finish(protocol.response(self._id, result))

    def answer_packed(self, result: bytes) -> None:
        self._finish(protocol.response(self._id, None)[:-1] + result)

    def refuse(self, refusal: RefusedError) -> None:
        connection = self.connection
        connection.host.refusals += 1
        code = refusal.error["code"]
        log.info("request refused", method=self.method, code=code, job=self.job, **connection.who)
        self._finish(protocol.refusal(self._id, refusal.error))

    def _finish(self, message: bytes) -> None:
        self.connection.unanswered -= 1
        self.connection.unanswered_bytes -= self._size
        self.connection.outbox.put(message)


class Connection:
    def __init__(self, stream: trio.abc.Stream, feed: Feed, host: Host, number: int) -> None:
        self.feed = feed
        self.host = host
        self.outbox: Outbox = feed.outbox
        self.decoder = Decoder()
        # Cancel this to close the connection.
        self.scope = trio.CancelScope()
        # Whose jobs it may see. None until it is let in, which its first request must achieve.
        self.user: str | None = None
        # What the log says of it.
        self.who: dict[str, object] = {"connection": number}
        self.unanswered = 0
        self.unanswered_bytes = 0
        # The snapshots that it is loading and saving.
        self.upload = BytesIO()
        self.download: bytes | None = None
        self._stream = stream

    @property
    def owner(self) -> str:
        """The user, for the methods, which are called only once there is one."""
        assert self.user is not None
        return self.user

    async def serve(self) -> None:
        try:
            with self.scope:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._write)
                    with UntilBroken():
                        await self._read()
                    self.scope.cancel()
        except Exception as error:
            log_fault("internal error in a connection", error, **self.who)
        finally:
            self.feed.close()
            self.outbox.close()
            # An unanswered call may keep this object for a long time yet.
            self.decoder, self.upload, self.download = _NO_DECODER, BytesIO(), None

    async def flush(self) -> None:
        """Wait until every request is answered and every answer sent, or the client has gone."""
        while (self.unanswered or self.outbox.size) and not self.outbox.closed:
            await self.outbox.drained.wait()

    async def _read(self) -> None:
        try:
            while data := await self._stream.receive_some(_RECEIVE_SIZE):
                self.decoder.feed(data)
                if not await self._take_requests():
                    break
                self.host.note_unfinished(self)
        except OversizeError as error:
            with suppress(ProtocolError):
                if (request_id := read_id(error.head)) is not None:
                    Call(self, request_id, 0).refuse(self.host.too_long(self))
            log.warning("connection dropped", reason=str(error), **self.who)
        except ProtocolError as error:
            log.warning("connection dropped", reason=str(error), **self.who)
        await self._part()

    async def _take_requests(self) -> bool:
        """Start on each whole request. False if the client was not let in."""
        turn_ends = time.monotonic() + _TURN_SECONDS
        while (frame := self.decoder.next_frame()) is not None:
            if (request := read_request(frame)) is not None:
                await self._handle(Call(self, request.id, len(frame)), request)
                if self.user is None:
                    return False
            while (
                self.outbox.overflowing
                or self.unanswered >= _MOST_UNANSWERED
                or self.unanswered_bytes >= _MOST_UNANSWERED_BYTES
            ):
                await self.outbox.drained.wait()
            if time.monotonic() > turn_ends:
                await trio.lowlevel.checkpoint()
                turn_ends = time.monotonic() + _TURN_SECONDS
        return True

    async def _handle(self, call: Call, request: Request) -> None:
        try:
            await self.host.handle(call, request)
        except RefusedError as refusal:
            call.refuse(refusal)

    async def _part(self) -> None:
        self.feed.close()
        if not self.unanswered and not self.outbox.size:
            return
        with trio.move_on_after(_PARTING_SECONDS):
            await self.flush()
            if isinstance(self._stream, trio.SocketStream):
                await self._stream.send_eof()
            # To close with bytes unread would reset the connection, and could lose the answers.
            while await self._stream.receive_some(_RECEIVE_SIZE):
                pass

    async def _write(self) -> None:
        try:
            with UntilBroken():
                while True:
                    if self.outbox.size:
                        await self.outbox.send(self._stream)
                    # Not `elif`: a stream of answers must not keep a watch behind for ever.
                    if self.feed.behind and not self.outbox.full:
                        await self.feed.catch_up()
                    elif not self.outbox.size:
                        await self.outbox.filled.wait()
        except StoreError as error:
            log.error("connection dropped", reason=str(error), **self.who)
        self.scope.cancel()
