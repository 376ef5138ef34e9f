"""Ctrl-C and SIGTERM unwind the program, so that no staged file stays."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_AGAIN_AFTER_S = 0.01


@contextmanager
def unwinding() -> Iterator[None]:
    """Within this, SIGTERM raises KeyboardInterrupt as Ctrl-C does, and neither is lost.

    Python prints and drops an exception that is raised in a finaliser or a weak reference's callback, of
    which h5py runs many. An interrupt that ends up there is raised again a moment later.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_hook = sys.unraisablehook

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            again = threading.Timer(_AGAIN_AFTER_S, _thread.interrupt_main, [signal.SIGTERM])
            stack.callback(again.cancel)
            again.start()
        else:
            usual_hook(dropped)

    with ExitStack() as stack:
        usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, usual_handler)
        stack.callback(setattr, sys, "unraisablehook", usual_hook)
        sys.unraisablehook = hook
        yield
