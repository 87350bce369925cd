"""Loads the Python file of `tck serve` or `--functions`, and reports its functions' failures."""

import gc
import inspect
import logging
import os
import sys
import traceback
from contextlib import suppress
from functools import partial
from importlib.util import decode_source as decode_python
from types import ModuleType

from tck_cli.terminal.text import complain
from tck_client._calls.functions import log
from tck_client._errors import TckError
from tck_client._sources import decode_source, from_system
from tck_client._types import Function
from tckd.packed import LONGEST_FUNCTION_NAME

# The file's `__name__`. Its own name might be that of a module which is already in use.
_MODULE = "tck_functions"
_LARGEST_FILE = 1 << 26


def load_functions(path: str) -> dict[str, Function]:
    """Run the file, and return the public functions that it defines. Imported ones do not count."""
    # A frozen module could keep the file's objects from being finalised at the exit.
    gc.unfreeze()
    module = _run(path)
    listed = vars(module).get("__all__", vars(module))
    functions = {
        name: _as_plain(member)
        for name, member in vars(module).items()
        if name in listed and _is_public(name) and _is_own_function(member)
    }
    if not functions:
        raise TckError(f"{from_system(path)} defines no function whose name does not begin with _")
    log.addHandler(_Reporter(path))
    log.setLevel(logging.INFO)
    log.propagate = False
    return functions


def _run(path: str) -> ModuleType:
    name = from_system(path)
    text = _read(path, name)
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = os.path.abspath(path)
    # As for a script, the modules beside it can be imported.
    sys.path.insert(0, os.path.dirname(os.path.realpath(path)))
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except SyntaxError as error:
        where = f"{from_system(error.filename or path)}:{error.lineno}"
        raise TckError(f"{where}: this is not valid Python: {error.msg}") from None
    except (Exception, SystemExit) as error:
        raise TckError(f"cannot load {name}: {_describe(error, path)}") from None
    return module


def _read(path: str, name: str) -> str:
    """The text as Python would decode it; or if it would not, as any other Unicode is."""
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise TckError(f"cannot read {name}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise TckError(f"{name} is far too large to be a program")
    with suppress(SyntaxError, UnicodeError, LookupError):
        if "\0" not in (text := decode_python(data)):
            return text.lstrip("\ufeff")
    return decode_source(name, data, only_unicode=True)


def _is_public(name: str) -> bool:
    return not name.startswith("_") and len(name) <= LONGEST_FUNCTION_NAME


def _is_own_function(member: object) -> bool:
    """A decorated function counts, if its decorator keeps `__wrapped__`."""
    if not callable(member) or inspect.isclass(member):
        return False
    function = inspect.unwrap(member)
    return inspect.isfunction(function) and function.__module__ == _MODULE


def _as_plain(function: Function) -> Function:
    """Each call of an async function gets a `trio.run` of its own, on its thread."""
    if not inspect.iscoroutinefunction(function):
        return function
    import trio

    return partial(trio.run, function)


def _describe(error: BaseException, path: str) -> str:
    """An exception on one line, with the last line of the file that it passed through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == path]
    where = f"{from_system(path)}:{lines[-1]}: " if lines else ""
    return where + traceback.format_exception_only(error)[0].strip()[:1000]


class _Reporter(logging.Handler):
    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info[1] if record.exc_info else None
        detail = "" if error is None else f": {_describe(error, self._path)}"
        with suppress(OSError):  # The job must be told of the failure even if nobody reads this.
            complain(record.getMessage() + detail)
