"""The `rainshadow` command. Each command imports what it needs when it runs, so `--help` answers at once."""

import errno
import gc
import io
import sys

import typer

from rainshadow.cli import (
    convert,
    download,
    downscale,
    forcing,
    init,
    inspect,
    report,
    runoff,
    serve,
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
    downscale.downscale,
    report.report,
    forcing.forcing,
    convert.convert,
    runoff.runoff,
):
    app.command()(command)


def main() -> None:
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name beyond the terminal's code page must not end a run
    try:
        app()
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        # Outputs explain their own failures. This is for the caches of libraries.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _refuse(f"{error.filename or 'a cache'} could not be written: {error.strerror}. Free some space.")
    finally:
        gc.freeze()  # or Python would spend a second collecting garbage on its way out


def _refuse(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)
