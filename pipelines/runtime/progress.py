"""Tells the user why the first command waits."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


def announcing_compilation() -> AbstractContextManager[Any]:
    """Print a line when numba first compiles within this context."""

    class Announcer(event.Listener):
        has_announced = False

        def on_start(self, _: Any) -> None:
            if not self.has_announced:
                print("Compiling the solver for this machine. This happens once.", file=sys.stderr)
            self.has_announced = True

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())
