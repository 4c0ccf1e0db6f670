"""Starting the dashboard, from any folder."""

import os
import socket
import sys
import threading
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from engine.model.issues import InputError, Issue
from engine.reading.bundled import dashboard_folder
from engine.session.serving import Serving
from engine.storage.store import check_data_folder

ADDRESS, USUAL_PORT = "127.0.0.1", 8501


def _is_taken(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.5)
        return probe.connect_ex((ADDRESS, port)) == 0


def _open_when_up(port: int) -> None:
    while not _is_taken(port):
        time.sleep(0.2)
    webbrowser.open(f"http://{ADDRESS}:{port}")


def serve(port: int | None, opens_browser: bool, data_dir: Path | None, autosaves: bool, hosts: Sequence[str]) -> None:
    if data_dir and autosaves:
        check_data_folder(data_dir)
    usual = Serving.from_environment()
    data_folder = (data_dir.absolute() if data_dir else usual.data_folder) if autosaves else None
    os.environ.update(Serving(data_folder, (*usual.allowed_hosts, *hosts)).as_environment())
    if port is not None and _is_taken(port):
        raise InputError(Issue(f"Port {port} is in use.", "Choose another.", choice="port"))
    port = port or next(each for each in range(USUAL_PORT, USUAL_PORT + 200) if not _is_taken(each))
    if opens_browser:
        threading.Thread(target=_open_when_up, args=(port,), daemon=True).start()
    # Flags, since they outrank any Streamlit settings that the user has for other apps.
    flags = {
        "server.address": ADDRESS,
        "server.port": port,
        "server.headless": "true",
        "browser.gatherUsageStats": "false",
        "runner.postScriptGC": "false",
    }
    os.chdir(dashboard_folder())
    sys.argv = ["streamlit", "run", "app.py", *(f"--{name}={value}" for name, value in flags.items())]
    from streamlit.web.cli import main

    main()
