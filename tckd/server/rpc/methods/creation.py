"""The methods that make jobs: `submit` from source, and `load` from a snapshot."""

from collections.abc import Callable
from functools import partial
from typing import Final

from tckd.k.meter import Meter
from tckd.limits import Limits
from tckd.scheduler.job.job import Job, Modes
from tckd.scheduler.job.submission import Submission, build
from tckd.scheduler.snapshot import reader
from tckd.server.errors import RefusedError, bad_request, over_limit
from tckd.server.jobs.admission import Admission, JobOptions
from tckd.server.jobs.record import Record
from tckd.server.jobs.transaction import Transaction
from tckd.server.jobs.write_buffer import WriteBuffer
from tckd.server.rpc.dispatch import Method
from tckd.server.rpc.methods.sources import read_files, read_scripts
from tckd.server.rpc.params import Params
from tckd.server.rpc.session import Call
from tckd.server.rpc.subscriptions import Subscription

_LONGEST_NAME: Final = 256
# A script that loads no file, and is no longer than this with its args, is quick to read and save.
_TINY_SCRIPT: Final = 500


class CreationMethods:
    def __init__(
        self, limits: Limits, library: dict[str, str], buffer: WriteBuffer, admission: Admission
    ) -> None:
        self._limits = limits
        self._library = library
        self._buffer = buffer
        self._admission = admission

    def table(self) -> dict[str, Method]:
        return {"submit": self.submit, "load": self.load}

    async def submit(self, call: Call, params: Params) -> None:
        console = params.flag("console")
        scripts = read_scripts(params)
        if not scripts and not console:
            raise bad_request("scripts must be a list of at least one {name, source}")
        sources = [source for _, source in scripts]
        files = read_files(params, sources, self._limits)
        trace = params.section("trace")
        ticks, stacks = (
            (trace.count("ticks", least=1), trace.flag("stacks")) if trace else (0, False)
        )
        options = self._job_options(call, params, scripts[0][0] if scripts else "console")
        modes = Modes(console, ticks, stacks)
        args = params.packed("args")
        size = sum(map(len, sources)) + len(args or b"")
        tiny = len(sources) == 1 and size <= _TINY_SCRIPT and "\\l" not in sources[0]
        # A tiny submission is kept until its first commit. It loads no files, so drop them.
        if tiny:
            files = {}
        submission = Submission(scripts, files, options.limits, modes, params.seed(), args)
        make = partial(build, submission, self._library)
        await self._create(call, params, options, make, tiny=tiny)

    async def load(self, call: Call, params: Params) -> None:
        options = self._job_options(call, params, "snapshot")
        # The job keeps the snapshot's own limits, except for those that the request names.
        asked = params.section("limits") or Params({})
        memory = options.limits.memory if asked.has("memory") else None
        instructions = options.limits.instructions if asked.has("instructions") else None
        data = call.session.transfers.upload()

        def make(meter: Meter) -> Job:
            if not data:
                raise bad_request("send the snapshot with load_chunk first")
            return reader.load(data, self._limits, meter, memory, instructions)

        try:
            await self._create(call, params, options, make, tiny=False)
        finally:
            call.session.transfers.drop_upload()

    async def _create(
        self,
        call: Call,
        params: Params,
        options: JobOptions,
        make: Callable[[Meter], Job],
        *,
        tiny: bool,
    ) -> None:
        watch, hold = params.flag("watch"), params.flag("hold")
        subscriptions = call.session.subscriptions
        if watch:
            subscriptions.check_room()
        record = await self._admission.admit(options, make, tiny=tiny)
        call.session.attachments.add(record)
        # Subscribe before a new job has run, so that `hold` protects its output from the start.
        subscription = subscriptions.add(record, 0, hold) if watch else None
        if record.visible:  # The key is that of a job which is on disk already.
            _answer(call, record, subscription)
        else:
            transaction = self._buffer.transaction()
            call.continue_in_task(_answer_after_commit, transaction, record, subscription)

    def _job_options(self, call: Call, params: Params, default_name: str) -> JobOptions:
        return JobOptions(
            owner=call.session.user,
            name=params.label("name", _LONGEST_NAME) or default_name[-_LONGEST_NAME:],
            key=params.key(),
            limits=self._job_limits(params.section("limits")),
            paused=params.flag("paused"),
            orphan_timeout=params.count("orphan_timeout") if params.has("orphan_timeout") else None,
        )

    def _job_limits(self, asked: Params | None) -> Limits:
        limits = self._limits
        if asked is None:
            return limits
        # Unknown parameters are ignored elsewhere, but here a misspelling would lose a limit.
        if asked.values.keys() - {"instructions", "memory"}:
            raise bad_request("the limits that a job can set are instructions and memory")
        memory = asked.count("memory", limits.memory, least=1)
        if memory > limits.total_memory:
            raise over_limit("the job asks for too much memory", limits, "total_memory")
        if not asked.has("instructions"):
            return limits._replace(memory=memory)
        instructions = asked.count("instructions")
        if limits.instructions is not None and instructions > limits.instructions:
            raise over_limit("the job asks for too many instructions", limits, "instructions")
        return limits._replace(memory=memory, instructions=instructions)


async def _answer_after_commit(
    call: Call, transaction: Transaction, record: Record, subscription: Subscription | None
) -> None:
    try:
        await transaction.wait()
    except RefusedError:
        # With a repeated key, the job may have been stored by the transaction before this one.
        if not record.visible:
            if subscription is not None:
                subscription.cancel()
            raise
    _answer(call, record, subscription)


def _answer(call: Call, record: Record, subscription: Subscription | None) -> None:
    call.answer({"job": record.id})
    if subscription is not None:
        subscription.start()
