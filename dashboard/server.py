"""Running the dashboard without `panel serve`."""

import contextlib
import signal
from collections.abc import Callable, Sequence

from rainshadow.dashboard.served_study import served_study
from rainshadow.data.errors import InputError

LOCAL = ("localhost", "127.0.0.1")


def run_server(
    study: str,
    *,
    port: int,
    address: str,
    origins: Sequence[str],
    show: bool,
    read_only: bool,
    announce: Callable[[str], None],
) -> None:
    """Serve until interrupted. A study that does not open is an error here, not on a visitor's page."""
    announce(f"Opening {study}…")
    served_study(study).open_soon()
    import panel as pn

    from rainshadow.dashboard.app import page
    from rainshadow.dashboard.warm_up import warm_up

    shared = served_study(study).latest()
    if not origins and address not in LOCAL:
        announce("Browsers that reach this server by another name than its address need --origin NAME:PORT.")
    try:
        server = pn.serve(
            {"/": lambda: page(study, read_only=read_only)},
            port=port,
            address=address,
            websocket_origin=[*origins, *(f"{host}:{port}" for host in dict.fromkeys([address, *LOCAL]))],
            title="Rainshadow",
            # Bokeh's scripts are 3.5 MB, which a slow line should not have to carry whole.
            compress_response=address not in LOCAL,
            show=show,
            start=False,
            verbose=False,
        )
    except OSError as error:
        cause = f"cannot listen on {address}:{port}: {error.strerror}"
        raise InputError(cause, remedy="Choose another --port or --address.") from error
    # If a browser is already waiting, its page comes first, and starts the warm-up once it has loaded.
    server.io_loop.call_later(3, lambda: None if server.get_sessions() else warm_up(shared))
    server.start()
    announce(f"Rainshadow is at http://{address}:{server.port}  (Ctrl+C stops it)")
    loop = server.io_loop.asyncio_loop
    # A service is stopped with SIGTERM, which would otherwise skip the removal of uploads at exit.
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(loop.stop))
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()
