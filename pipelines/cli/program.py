"""Reads `nosepoint <command> [key=value ...]`, and starts the command."""

import atexit
import gc
import io
import sys
from difflib import get_close_matches
from importlib.metadata import version

from ...common.errors import InputError
from .. import GC_THRESHOLD
from ..runtime.exits import BROKEN, DONE, INTERRUPTED, refuse
from .usage import COMMANDS, command_help, overview


def main() -> int:
    """Run the `nosepoint` program, and return its exit status."""
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)  # spares the same search at exit
    return run_command(sys.argv[1:])


def run_command(arguments: list[str]) -> int:
    """Run the program with these arguments in this process, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the terminal's encoding lacks is shown by its code
            stream.reconfigure(errors="backslashreplace")
    command, *rest = arguments or ["--help"]
    if command in ("-h", "--help", "--version"):
        print(f"nosepoint {version('nosepoint')}" if command == "--version" else overview())
        return DONE
    if command not in COMMANDS:
        near = get_close_matches(command, COMMANDS, n=1)
        hint = f"Did you mean '{near[0]}'?" if near else f"The commands are {', '.join(COMMANDS)}."
        return refuse(f"'{command}' is not a command. {hint}")
    if "--help" in rest or "-h" in rest:
        print(command_help(command, rest))
        return DONE
    try:
        if command == "cases":
            from ..commands.cases import listed_cases

            print(listed_cases(" ".join(rest)))
            return DONE
        if command == "ui":
            from ..commands.ui import serve

            return serve(rest)
        from ..tracking.runs import recorder

        recorder()  # it starts up while the imports below run
        if command == "log":
            return _log(rest)
        from .launch import launch

        return launch(command, rest)
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return INTERRUPTED


def _log(arguments: list[str]) -> int:
    from ..commands.log import log_folders

    try:
        log_folders(arguments)
    except InputError as error:
        return refuse(error)
    except OSError as error:
        return refuse(f"{error}.", BROKEN)
    return DONE
