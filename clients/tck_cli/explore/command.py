"""`tck explore`, once its options have been read."""

import gc
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack

from tck_cli.explore import lanes
from tck_cli.explore.bounds import Bounds
from tck_cli.explore.report import list_outcomes, verdict, write_json
from tck_cli.files import write_file
from tck_cli.terminal.text import (
    complain,
    inert,
    notice,
    render_error,
    report,
    report_json,
    write,
)
from tck_cli.trace.command import first_machines, show_table, title_of, write_page
from tck_cli.trace.svg import trace_svg
from tck_cli.values import shown
from tck_client._errors import RefusedError, TckError
from tck_client._sources import loaded_files
from tck_client._types import RawEvent, Script
from tckd import library
from tckd.explore.explorer import (
    BoundError,
    Explorer,
    KError,
    Options,
    ScheduleError,
    UnexplorableError,
)


class Wanted(NamedTuple):
    scripts: Sequence[Script]
    options: Options
    seconds: float
    memory: int
    # How many random schedules to try, or the one to replay, in place of a search.
    runs: int | None
    schedule: str | None
    machines: int | None
    svg: str | None
    html: str | None
    as_json: bool


class Result(NamedTuple):
    failed: bool
    is_complete: bool


def printed(kind: str, data: Any) -> str:
    """What `tck run` would write for an event that has not been through the protocol."""
    return shown(kind, _decoded(kind, data))


def _decoded(kind: str, data: Any) -> Any:
    return msgpack.unpackb(data) if kind == "value" else data


def _events(explorer: Explorer, schedule: str, traced: bool) -> list[RawEvent]:
    """A replay's events, as a client would get them from a daemon."""
    events = explorer.replay(schedule, traced)
    return [(*event[:4], _decoded(*event[3:])) for event in events]


def run_explore(wanted: Wanted) -> Result:
    bounds = Bounds(wanted.seconds, wanted.memory)
    files = loaded_files(wanted.scripts)
    explorer = Explorer(wanted.scripts, files, library.sources(), wanted.options, bounds.poll)
    try:
        if wanted.schedule is not None:
            return _replay(explorer, wanted.schedule, wanted)
        with bounds.watching(explorer):
            if wanted.runs is None:
                # Its tables only grow, so the cycle collector would walk them in vain.
                gc.disable()
                explorer.search()
            else:
                explorer.sample(wanted.runs)
    except KError as error:
        raise RefusedError(error.as_map()) from None
    except UnexplorableError as error:
        refusal = {"code": "explore", "message": error.message, **error.position}
        raise RefusedError(refusal) from None
    _report(explorer, bounds.elapsed(), wanted)
    return Result(explorer.failure is not None, explorer.is_complete)


def _report(explorer: Explorer, seconds: float, wanted: Wanted) -> None:
    failure, lists_all = explorer.failure, wanted.options.finds_all
    if wanted.as_json:
        write_json(explorer)
    elif failure is None or lists_all:
        list_outcomes(explorer)
    is_drawn = bool(wanted.svg or wanted.html)
    if failure is None and is_drawn:
        complain("no failure was found, so nothing was drawn; --replay draws any outcome")
    if failure is not None and (is_drawn or not wanted.as_json):
        events = _events(explorer, failure.schedule, traced=True)
        if not wanted.as_json:
            report(*([""] if lists_all else []), render_error(failure.errors[0]), "")
            if (timeline := lanes.meetings(events)).steps:
                show_table(timeline, wanted.machines)
                report("")
            report(f"To run it again, add --replay {failure.schedule}")
        _draw(events, wanted)
    lines = verdict(explorer, seconds, wanted.runs is not None, lists_all)
    (notice if wanted.as_json else report)(*lines)


def _replay(explorer: Explorer, schedule: str, wanted: Wanted) -> Result:
    try:
        events = _events(explorer, schedule, traced=bool(wanted.svg or wanted.html))
    except ScheduleError as error:
        raise TckError(str(error)) from None
    except BoundError as bound:
        notice(f"Incomplete, as {inert(str(bound))}.")
        return Result(failed=False, is_complete=False)
    errors = [event[4] for event in events if event[3] == "error"]
    has_ended = any(event[3] == "end" for event in events[-1:])
    if wanted.as_json:
        output = "".join(shown(event[3], event[4]) for event in events)
        state = "failed" if errors else "done"
        outcome = {"output": output, "state": state, "errors": errors, "schedule": schedule}
        report_json({"complete": has_ended, "states": 0, "outcomes": [outcome]})
    else:
        for _, _, _, kind, data in events:
            if kind == "error":
                notice(render_error(data))
            else:
                write(sys.stdout, shown(kind, data))
    if not has_ended:
        complain("the schedule stops here, before the job's end")
    _draw(events, wanted)
    return Result(bool(errors), has_ended)


def _draw(events: Sequence[RawEvent], wanted: Wanted) -> None:
    if wanted.svg:
        timeline = first_machines(lanes.meetings(events), wanted.machines)
        write_file(wanted.svg, trace_svg(timeline, title_of(wanted.scripts)).encode())
    if wanted.html:
        timeline, kept = lanes.every_step(events)
        write_page(wanted.html, first_machines(timeline, wanted.machines), kept, wanted.scripts)
