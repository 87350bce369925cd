"""From a command line to its exit status."""

import gc

from tck_cli.connection import ReportingClient
from tck_cli.follow.output import Output
from tck_cli.invocation import (
    FAILED,
    read_scripts,
    report_failure,
    run_job,
)
from tck_cli.terminal.text import complain
from tck_client._errors import TckError
from tck_client._operations import job_options


def dispatch(arguments: list[str]) -> int:
    try:
        if programs := plain_run(arguments):
            _freeze_imports()
            with ReportingClient() as client:
                return run_job(
                    client, read_scripts(*programs, suffix=None), job_options(), Output()
                )

        from tck_cli.commands.root import parse_and_invoke

        _freeze_imports()
        return parse_and_invoke(arguments)
    except TckError as error:
        return report_failure(error)
    except BrokenPipeError:
        raise
    except OSError as error:
        complain(f"{error.filename or 'input or output failed'}: {error.strerror}")
        return FAILED


def _freeze_imports() -> None:
    """Hide the modules from the cycle collector, which takes milliseconds to free them at exit."""
    gc.freeze()


def plain_run(arguments: list[str]) -> tuple[list[str], list[str]] | None:
    """The files and texts of a `run` with no options, or None for any other command line.

    Importing click takes longer than all the rest of a short run, so this one form goes round it.
    """
    match arguments:
        case ["run", "-e", text]:
            return [], [text]
        case ["run", *files] if files and not any(file.startswith("-") for file in files):
            return files, []
    return None
