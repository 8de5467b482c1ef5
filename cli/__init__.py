"""The `rainshadow` command. Each command imports what it needs when it runs, so `--help` answers at once."""

import errno
import gc
import io
import sys
from typing import Annotated

import typer

from rainshadow import __version__
from rainshadow.cli import (
    convert,
    download,
    downscale,
    forcing,
    init,
    inspect,
    regions,
    report,
    rivers,
    runoff,
    serve,
    sharpen,
    snow,
    validate,
)
from rainshadow.data.errors import InputError
from rainshadow.data.process_settings import tune_process

app = typer.Typer(
    help="Explore, compare and improve precipitation estimates. STUDY is a study file, or the word demo.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    serve.serve,
    init.init,
    download.download,
    inspect.inspect,
    validate.validate,
    rivers.rivers,
    downscale.downscale,
    sharpen.sharpen,
    regions.regions,
    report.report,
    forcing.forcing,
    snow.snow,
    convert.convert,
    runoff.runoff,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rainshadow {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Typer takes the options that come before a command from this signature."""


def main() -> None:
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a character that the terminal lacks must not end a run
    try:
        app(prog_name="rainshadow")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        # Our own outputs report a full disk as an InputError. This catches one met by a library's cache.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _refuse(f"{error.filename or 'a cache'} could not be written: {error.strerror}. Free some space.")
    finally:
        gc.freeze()  # or Python would spend a second collecting garbage on its way out


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
