"""The command line: finds the commands, and turns bad input into one message and exit code 2."""

import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable
from functools import partial, wraps
from typing import Annotated, Any

import typer

from surrogate_rel import __version__
from surrogate_rel.cli import commands
from surrogate_rel.errors import InputError, MethodError, NotSavedWarning

METHOD_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
# As a power of two, the cycles that an idle OpenBLAS thread spins before it sleeps.
_BLAS_SPIN = "16"


def _add(app: typer.Typer, name: str) -> None:
    """Add a module's `command`, which its own `Command` class parses if it has one."""
    module = importlib.import_module(f"{commands.__name__}.{name}")
    command = module.command

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (InputError, MethodError) as error:
            print(f"error: {error}", file=sys.stderr)
            raise typer.Exit(
                BAD_INPUT if isinstance(error, InputError) else METHOD_FAILED
            ) from None
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            raise typer.Exit(INTERRUPTED) from None

    app.command(name, cls=getattr(module, "Command", None))(guarded)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"surrogate-rel {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Structural reliability with checked surrogate models, made for corroded pipelines."""


def _new_app() -> typer.Typer:
    # Plain help keeps start-up short, and leaves square brackets in help texts alone.
    return typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def build_app() -> typer.Typer:
    """Return the application, with one command for each module of `cli.commands`."""
    app = _new_app()
    app.callback(no_args_is_help=True)(_top_level)
    for module in pkgutil.iter_modules(commands.__path__):
        _add(app, module.name)
    return app


def _start(app: typer.Typer, program: str) -> None:
    # A legacy Windows code page has no β: better an escape than a crash after the work is done.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    warnings.formatwarning = partial(_word_warning, warnings.formatwarning)
    # Loading the libraries makes half a million objects that live to the end. Searching them for
    # garbage again and again, and once more at exit, took a tenth of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # By default those threads spin for tens of milliseconds, on cores that our own workers need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", _BLAS_SPIN)
    try:
        app(prog_name=program)
    finally:
        gc.freeze()


def _word_warning(
    usual: Callable[..., str], message: Warning | str, category: type[Warning], *place: Any
) -> str:
    """Our own warnings are for the user, who has no use for the line of code that gave them."""
    is_ours = issubclass(category, NotSavedWarning)
    return f"warning: {message}\n" if is_ours else usual(message, category, *place)


def main() -> None:
    """Run `surrogate-rel`."""
    _start(build_app(), "surrogate-rel")


def run_one(name: str, program: str) -> None:
    """Run one command as a program of its own."""
    app = _new_app()
    _add(app, name)
    _start(app, program)
