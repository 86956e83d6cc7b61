"""Serve requests from `workshop.py`: a line `symbol key` in, a pickled object file out."""

import gc
import os
import pickle
import sys
import threading
from importlib import import_module

_IDLE_SECONDS = 10


def _compile(symbol: str, key: str) -> bytes | str:
    from cpshave.native import cache, machine
    from cpshave.native.compiler.back import object_file
    from cpshave.native.loader import key_of

    module, _, name = symbol.rpartition(".")
    kernel = getattr(import_module(module), name).source
    if key_of(kernel) != key:
        return "its source has changed since it was imported; start the program again"
    if not (code := cache.read(symbol, key)):  # Another process may have been quicker.
        cache.write(symbol, key, machine.variant(), code := object_file(kernel))
    return code


def serve() -> None:
    os.environ.update(NUMBA_OPT="0", OPENBLAS_NUM_THREADS="1")
    gc.set_threshold(100_000)
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        (leaving := threading.Timer(_IDLE_SECONDS, os._exit, [0])).start()
        if not (request := sys.stdin.readline()):
            os._exit(0)
        leaving.cancel()
        try:
            reply = _compile(*request.split())
        except Exception as error:
            reply = f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()
