"""What runs in a worker process. Nothing here imports JAX before its threads are limited."""

import functools
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from tuneforce.errors import ComputationError
from tuneforce.parallel.storage import Arrays

Work = Callable[[Any], Arrays]
# Chunks by name, in the order in which they finish.
Finished = Generator[tuple[str, Arrays], None, None]

# XLA sizes its thread pool by the first; the others serve libraries that are loaded later.
_THREAD_VARIABLES = ("PJRT_NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Parcel:
    """A function with all that it needs, so that a worker opens no file of the caller's."""

    content: bytes
    version: str

    @classmethod
    def of(cls, work: Work) -> "Parcel":
        return cls(cloudpickle.dumps(work), version("tuneforce"))


def perform(parcel: Parcel, name: str, task: Any) -> tuple[str, Arrays]:
    """Run one chunk on one thread."""
    return name, _opened(parcel)(task)


@functools.lru_cache(maxsize=1)
def _opened(parcel: Parcel) -> Work:
    if (own := version("tuneforce")) != parcel.version:
        raise ComputationError(
            f"A worker has tuneforce {own}, but this run has {parcel.version}. "
            "Install the same version everywhere."
        )
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    work = pickle.loads(parcel.content)
    threadpool_limits(1)
    return work


def serve(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher stands between the two, and the id never changes.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
