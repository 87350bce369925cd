"""Writing to the store, on a disk that may be full or failing.

The sqlite3 module gives up the GIL for every statement and must then win it back from a busy event
loop, so each statement writes many rows.

A commit only appends to the write-ahead log, from where SQLite later copies it to the database. If
that copy found no room, the log could never be emptied, and not even a deletion could be committed.
So the database's file is lengthened before the commit that needs it, and for ordinary work only
while the reserve is whole.
"""

import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, Final

from tckd.limits import KIB
from tckd.store import calls, checksums, space
from tckd.store.errors import FAILURES, StoreError, failed_to_sync, lacks_room, reason
from tckd.store.folder import Mark, MarkFile, OpenFiles
from tckd.store.rows import KEYS_KEPT, Batch, Counters

# The most that one statement may bind before SQLite 3.32.
_MOST_VARIABLES: Final = 999
_MOST_ROWS: Final = 64
_MOST_BOUND_BYTES: Final = 512 * KIB
# Ordinary work leaves the file this much room to grow, for the last rows of jobs that are killed.
_SLACK: Final = 64 * KIB
# Deleting a row can write a page to the log. When room is short, a transaction deletes this many.
_ROWS_PER_STEP: Final = 64

_REMOVED: Final = "SELECT job FROM leftovers WHERE job NOT IN (SELECT id FROM jobs)"
_DONE_WITH_JOURNAL: Final = """
SELECT job FROM leftovers LEFT JOIN jobs ON id = job WHERE id IS NULL OR covered = journal
"""
_NOT_LIVE: Final = """
SELECT job FROM leftovers LEFT JOIN jobs ON id = job WHERE id IS NULL OR ended IS NOT NULL
"""
# For each table that can be large, the jobs whose rows in it are of no more use.
_LEFTOVERS: Final = {
    "journal": _DONE_WITH_JOURNAL,
    "checkpoints": _REMOVED,
    "output": _REMOVED,
    "calls": _NOT_LIVE,
}

# What a crash may have left: parts of checkpoints that no job's row names.
_UNNAMED_PARTS: Final = """
SELECT rowid FROM checkpoints
WHERE (job, checkpoint) NOT IN (SELECT id, checkpoint FROM jobs WHERE parts > 0)
"""


class Writer:
    def __init__(
        self,
        database: sqlite3.Connection,
        descriptor: int,
        files: OpenFiles,
        reserve: space.Reserve,
        mark: MarkFile,
        counters: Counters,
    ) -> None:
        self.counters = counters
        self._database = database
        self._descriptor = descriptor
        self._files = files
        self._reserve = reserve
        self._mark = mark
        self._page_size = self._number("PRAGMA page_size")
        self._pages = self._number("PRAGMA page_count")
        # Whether the last transaction had to use the reserve.
        self._short_of_room = False

    def commit(self, batch: Batch) -> None:
        last_id = max([self.counters.last_id, *(row.id for row in batch.jobs)])
        self.counters = Counters(self.counters.commits, last_id, batch.clock_offset)
        self._transact(partial(self._write, batch), may_use_reserve=batch.only_ends_jobs())
        if self._short_of_room:
            with suppress(StoreError, *FAILURES):  # The batch itself is safe.
                self._delete_leftovers_in_steps()

    def probe(self, size: int) -> None:
        def write_and_delete() -> None:
            self._database.execute("INSERT INTO probe VALUES (randomblob(?))", [size])
            self._database.execute("DELETE FROM probe")

        self._delete_leftovers_in_steps()
        self._transact(write_and_delete, may_use_reserve=False)

    def sweep(self) -> None:
        """Delete what a crash has left."""
        self._delete_leftovers_in_steps()
        parts = self._database.execute(_UNNAMED_PARTS).fetchall()
        for start in range(0, len(parts), _ROWS_PER_STEP):
            statement = "DELETE FROM checkpoints WHERE rowid IN (VALUES {})"
            step = partial(self._for_rows, statement, parts[start : start + _ROWS_PER_STEP])
            self._transact(step, may_use_reserve=True)

    # What is written

    def _write(self, batch: Batch) -> None:
        checksum = checksums.of_columns
        self._put_data(
            "output",
            [
                (job, seq, next_seq, offset, checksum((job, seq, next_seq, offset), data), data)
                for job, (seq, next_seq, offset, data) in batch.output
            ],
        )
        self._put_data(
            "journal",
            [(job, end, checksum((job, end), data), data) for job, end, data in batch.journal],
        )
        self._put(
            "keys",
            [checksums.sealed((job, n % KEYS_KEPT, n, digest)) for job, n, digest in batch.keys],
        )
        self._put_data(
            "checkpoints", [(*part, data, checksum(part, data)) for part, data in batch.parts]
        )
        self._write_calls(batch.calls)
        # After the other tables, because its triggers trim them.
        self._put("jobs", [checksums.sealed(row.columns()) for row in batch.jobs])
        self._for_rows(
            "DELETE FROM checkpoints WHERE rowid IN (SELECT checkpoints.rowid"
            " FROM (VALUES {}) CROSS JOIN checkpoints"
            " ON (job, checkpoint, part) = (column1, column2, column3))",
            batch.stale_parts,
        )
        self._for_rows(
            "DELETE FROM jobs WHERE id IN (VALUES {})", [(job,) for job in batch.removed]
        )
        ends_journal = any(row.journal and row.ended is not None for row in batch.jobs)
        if (batch.removed or ends_journal or batch.calls.abandoned) and not self._short_of_room:
            self._delete_leftovers(-1)

    def _write_calls(self, writes: calls.CallWrites) -> None:
        self._for_rows(
            "DELETE FROM calls WHERE rowid IN (SELECT calls.rowid"
            " FROM (VALUES {}) CROSS JOIN calls ON (job, call) = (column1, column2))",
            writes.closed,
        )
        self._put("calls", [checksums.sealed(row) for row in writes.opened])
        self._put("answers", [calls.answer_row(call) for call in writes.answered])
        self._put("leftovers", [(job,) for job in writes.abandoned])

    def _delete_leftovers_in_steps(self) -> None:
        while self._number("SELECT count(*) FROM leftovers"):
            self._transact(partial(self._delete_leftovers, _ROWS_PER_STEP), may_use_reserve=True)

    def _delete_leftovers(self, most: int) -> None:
        """Delete at most so many rows from each table, or with -1 all."""
        deleted = [
            self._database.execute(
                f"DELETE FROM {table} WHERE rowid IN"
                f" (SELECT rowid FROM {table} WHERE job IN ({jobs}) LIMIT ?)",
                [most],
            ).rowcount
            for table, jobs in _LEFTOVERS.items()
        ]
        if most not in deleted:
            self._database.execute("DELETE FROM leftovers")

    def _put(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            self._for_rows(f"REPLACE INTO {table} VALUES {{}}", rows)

    def _put_data(self, table: str, rows: Sequence[Sequence[Any]]) -> None:
        """As `_put`, for a table whose one column of bytes, `data`, may be large.

        SQLite copies each value that is bound, and a cached statement keeps that copy. So a
        statement binds only so many bytes, and a larger value is written straight to its pages.
        """
        if not rows:
            return
        column = list(map(type, rows[0])).index(bytes)
        group: list[Sequence[object]] = []
        size = 0
        for row in rows:
            data = row[column]
            size += len(data)
            if size > _MOST_BOUND_BYTES:
                self._put(table, group)
                group, size = [], len(data)
            if len(data) <= _MOST_BOUND_BYTES:
                group.append(row)
                continue
            marks = ",".join("zeroblob(?)" if value is data else "?" for value in row)
            values = [len(data) if value is data else value for value in row]
            rowid = self._database.execute(
                f"REPLACE INTO {table} VALUES ({marks})", values
            ).lastrowid
            assert rowid is not None
            with self._database.blobopen(table, "data", rowid) as blob:
                blob.write(data)
        self._put(table, group)

    def _for_rows(self, statement: str, rows: Sequence[Sequence[object]]) -> None:
        if not rows:
            return
        at_once = min(_MOST_ROWS, _MOST_VARIABLES // len(rows[0]))
        marks = f"({','.join('?' * len(rows[0]))})"
        for start in range(0, len(rows), at_once):
            group = rows[start : start + at_once]
            self._database.execute(
                statement.format(",".join([marks] * len(group))), list(chain.from_iterable(group))
            )

    # How it is committed

    def _transact(self, write: Callable[[], None], *, may_use_reserve: bool) -> None:
        """Commit what `write` does. If there is no room, make all that we can and try again.

        The log is emptied afterwards, so any transaction may borrow the reserve for it. Only with
        `may_use_reserve` may the database keep some.
        """
        self._short_of_room = False
        try:
            self._attempt(write, may_use_reserve)
        except FAILURES as error:
            if not lacks_room(error):
                raise
            # An OSError is from `_grow`. While the reserve is out, another program may take it.
            if may_use_reserve or not isinstance(error, OSError):
                self._reserve.release()
        else:
            return
        self._short_of_room = True
        self._empty_log()
        try:
            self._attempt(write, may_use_reserve)
        finally:
            self._empty_log()
            self._reserve.fill_as_far_as_possible()

    def _attempt(self, write: Callable[[], None], may_use_reserve: bool) -> None:
        self._database.execute("BEGIN IMMEDIATE")
        try:
            write()
            counters = self._count_commit()
            pages = self._number("PRAGMA page_count")
            if pages > self._pages:
                self._grow(pages * self._page_size, may_use_reserve)
            self._files.check_in_place()
        except BaseException:
            self._database.rollback()
            raise
        try:
            self._database.execute("COMMIT")
        except sqlite3.Error as error:
            self._cancel_commit(error)
            raise
        self._pages = pages
        self.counters = counters
        self._mark.write(Mark(counters.commits, counters.last_id))

    def _count_commit(self) -> Counters:
        """Write the counters as they will be once this transaction is committed."""
        counters = self.counters._replace(commits=self.counters.commits + 1)
        self._database.execute(
            "UPDATE counters SET (commits, last_id, clock_offset, checksum) = (?, ?, ?, ?)",
            checksums.sealed(counters),
        )
        return counters

    def _grow(self, size: int, may_use_reserve: bool) -> None:
        if may_use_reserve:
            space.allocate(self._descriptor, size)
        else:
            self._reserve.fill()
            space.allocate(self._descriptor, size + _SLACK)

    def _cancel_commit(self, cause: sqlite3.Error) -> None:
        """See that a commit which has failed does not take effect when the store is next opened.

        If only its fsync failed, the whole transaction is in the log, and SQLite would recover it.
        The next commit starts at the same place in the log and so spoils it, even if that one's
        fsync fails too. But a log's first commit is not written at all unless the log's header can
        be synced. In that case there is nothing in the log to keep, and it can be emptied.
        """
        self._database.rollback()
        try:
            self.counters = self._count_commit()
        except sqlite3.Error as error:
            if not self._empty_log() and failed_to_sync(cause) and not failed_to_sync(error):
                raise StoreError(
                    f"cannot write to the store: {reason(cause)}, and then cannot undo the write,"
                    " which may yet take effect if the daemon stops now"
                ) from None

    def _empty_log(self) -> bool:
        with suppress(sqlite3.Error):
            return not self._number("PRAGMA wal_checkpoint(TRUNCATE)")
        return False

    def _number(self, query: str) -> int:
        return int(self._database.execute(query).fetchall()[0][0])
