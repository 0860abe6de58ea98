"""Runs `nosepoint ui`, which serves MLflow's UI on the store, for this machine only."""

import os
import socket

from ...common.errors import InputError
from ...common.redaction import redacted
from ...mlflow_setup import answered, import_mlflow, patience, tracking_uri
from .. import UI_PORT
from ..runtime.exits import DONE, refuse
from ..tracking.store import experiment_name, open_store, unusable
from ..tracking.views import OVERVIEW, page_of, save_views

_HOST = "127.0.0.1"


def serve(arguments: list[str]) -> int:
    """Serve the UI until it is stopped. Returns the exit status."""
    uri = tracking_uri()
    try:
        port = _free_port(arguments)
        if uri.startswith(("http://", "https://")):
            print(f"MLFLOW_TRACKING_URI names a server, which has its own UI: {redacted(uri)}")
            return DONE
    except InputError as error:
        return refuse(error)
    import_mlflow()
    try:
        client, experiment = answered(uri, patience(), lambda: open_store(uri, experiment_name()))
        save_views(client, experiment)
    except Exception as error:  # each database driver has its own kinds
        return refuse(f"{unusable(uri, error)}.")
    print(f"MLflow UI: http://{_HOST}:{port}{page_of(experiment, OVERVIEW)} (Ctrl-C stops it)", flush=True)
    from mlflow.cli import server

    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"  # the job runner would start a dozen more processes
    options = ["--backend-store-uri", uri, "--host", _HOST, "--port", str(port), "--workers", "1"]
    return int(server.main(options, "mlflow server"))


def _free_port(arguments: list[str]) -> int:
    port = UI_PORT
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key != "port" or not value.isdecimal() or not 0 < int(value) < 65536:
            raise InputError(f"{argument}: ui takes only port=N, with N from 1 to 65535.")
        port = int(value)
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"port={port} cannot be used ({os.strerror(error.errno or 0)}). Choose another.") from error
    return port
