"""Serving the viewer to this computer alone, with nothing fetched from the internet or sent to it."""

import os
import socket
import warnings
from collections.abc import Callable
from typing import Any

from ca.errors import InputError
from lamprey.scenarios.scenario import Scenario

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8765
SOLARA_SETTINGS = {  # read when Solara is imported
    "SOLARA_APP": f"{__name__}:page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",  # or one would be kept in the home folder
    "SOLARA_ASSETS_PROXY": "true",  # scripts and fonts come from the solara-assets package ...
    "SOLARA_ASSETS_CDN": "",  # ... and from nowhere else
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_TITLE": "lamprey",
}

page: Any = None
"""What Solara serves. It finds its app by name only."""


def listen(port: int | None) -> socket.socket:
    """Take `port` on the loopback address; by default the usual one, or any free one if that is taken."""
    try:
        return socket.create_server((LOOPBACK, USUAL_PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return listen(0)
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else "ports go from 0 to 65535"
        raise InputError(f"cannot listen on port {port}: {reason}. Choose another with --port.") from error


def serve(scenario: Scenario, palette: str, listener: socket.socket, on_ready: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. `on_ready` gets the page's address."""
    global page
    os.environ.update(SOLARA_SETTINGS)
    warnings.filterwarnings("ignore", module="solara")  # its advice on https and on Mesa's code is not for users

    import solara
    import uvicorn
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from lamprey.viewer.controls import Memory
    from lamprey.viewer.page import Viewer

    memory = Memory(scenario)  # which compiles now, and not while a browser waits

    @solara.component
    def Page() -> None:
        Viewer(memory, palette)

    page = Page

    from solara.server.starlette import app

    local_only = TrustedHostMiddleware(app, allowed_hosts=[LOOPBACK, "localhost"])
    server = uvicorn.Server(uvicorn.Config(local_only, log_level="error", ws_per_message_deflate=False))
    on_ready(f"http://{LOOPBACK}:{listener.getsockname()[1]}/")  # a browser that comes early waits in the queue
    server.run([listener])
