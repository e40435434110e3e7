"""Failures as one line on standard error and an exit status."""

import errno
import functools
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

import typer

from corutv._cli import memory
from corutv._cli.console import say
from corutv._cli.signals import Stopped, stoppable

_BAD_INPUT = 2
_SIGNALLED = 128
_EXPECTED = (ValueError, OSError, EOFError, ImportError)
# How threads and the loader of libraries say that memory has run out.
_NO_MEMORY = ("can't start new thread", "failed to map segment", "cannot allocate memory")

# Typer does not export this class, which is Click's in some versions and its own in others.
UsageError: Any = typer.BadParameter.__base__


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command so that bad input and interruptions end without a traceback."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            with stoppable():
                memory.claim_buffers()
                command(**arguments)
        except Stopped as stop:
            _last_words("Stopped. Earlier results are untouched.")
            from corutv._kernels.lengthy import left_running

            if left_running():  # All is cleaned up, and LAPACK need not be waited for.
                os._exit(_SIGNALLED + stop.number)
            raise typer.Exit(_SIGNALLED + stop.number) from None
        except Exception as error:
            if not (isinstance(error, _EXPECTED) or _lacks_memory(error)):
                raise
            _last_words(f"error: {_describe(error)}")
            raise typer.Exit(_BAD_INPUT) from None

    return run


def misused(error: Any, bare: bool) -> int:
    """Report the parser's objection, or the help for a `bare` call. Return the exit status."""
    if bare:
        error.show()
    else:
        command = error.ctx.command_path if error.ctx else "corutv"
        _last_words(f"error: {error.format_message().removesuffix('.')} (see `{command} --help`)")
    return _BAD_INPUT


def abandon(stream: TextIO) -> None:
    """Drop what a failed stream still holds, or Python would try again at exit and return 120."""
    with suppress(OSError), open(os.devnull, "wb") as sink:  # noqa: PTH123
        os.dup2(sink.fileno(), stream.fileno())


def _last_words(message: str) -> None:
    try:
        say(message)
    except OSError:
        abandon(sys.stderr)


def _lacks_memory(error: BaseException) -> bool:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(error, ValueError):  # Our own refusals name their cause.
        return False
    told = any(words in str(error).lower() for words in _NO_MEMORY)
    return told or bool(error.__cause__ and _lacks_memory(error.__cause__))


def _describe(error: Exception) -> str:
    if _lacks_memory(error):
        detail = (
            f": {error}" if isinstance(error, MemoryError) and str(error) else " for this input"
        )
        if found := memory.limit():
            detail += (
                f". This process is limited to {found[0] / 1e6:,.0f} MB by `ulimit {found[1]}`"
            )
        return f"not enough memory{detail}"
    if isinstance(error, OSError) and error.strerror:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return f"no room for the results ({error.strerror}); earlier results are untouched"
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__
