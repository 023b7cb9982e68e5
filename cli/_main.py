"""The commands, and how their errors end."""

import atexit
import functools
import gc
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from osud_env._extras import MissingExtraError
from osud_env._files import command_line, user_path
from osud_env._version import __version__
from osud_env.cli import _backtest, _benchmark, _check, _render, _reproduce, _solve, _train
from osud_env.cli._output import say


def _expanding_paths(command: Callable[..., None]) -> Callable[..., None]:
    """No shell expands the ~ in --out=~/run, and Windows' expands none at all."""

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        paths = {key: user_path(at) for key, at in arguments.items() if isinstance(at, Path)}
        command(**arguments | paths)

    return expanded


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    _solve.solve,
    _backtest.backtest,
    _train.train,
    _solve.evaluate,
    _benchmark.benchmark,
    _check.check,
    _reproduce.reproduce,
    _render.render,
):
    app.command()(_expanding_paths(command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"osud-env {__version__}")
        raise typer.Exit


@app.callback()
def _osud(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Online Selection with Uncertain Disruption: solve, train, and score against the optimum."""


def _collect_garbage_less() -> None:
    """Searching the objects of torch and SciPy for cycles, on import and at exit, takes seconds."""
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `osud`. Bad input exits with status 2, and a failure of the machine with 1."""
    if arguments is None:  # the process is ours alone
        _collect_garbage_less()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        app(arguments, prog_name="osud", obj=command_line(["osud", *arguments]))
    except (ValueError, MissingExtraError) as error:
        say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"Error: {error.filename or 'the system'}: {error.strerror or error}.")
        sys.exit(1)
    except MemoryError:
        say("Error: out of memory. Lower n, the number of environments or the size of the file.")
        sys.exit(1)
