"""Live samples as UDP datagrams: each holds whole samples, one float per channel."""

import select
import socket
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from tuneforce.errors import InputError
from tuneforce.io.live.feed import Faults, Rows

_LOOPBACK = "127.0.0.1"
_LARGEST_DATAGRAM = 1 << 16
_BATCH_BYTES = 1 << 18
# Room for what arrives while the filter is busy. The system may grant less.
_QUEUE_BYTES = 1 << 23


def listen(address: str) -> socket.socket:
    """Bind HOST:PORT. Without a host, only this machine can send."""
    host, _, port = address.strip().rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise InputError(
            f"{address!r:.80} has no port from 0 to 65535. Write HOST:PORT, as in 127.0.0.1:5005."
        )
    receiver = None
    try:
        found = socket.getaddrinfo(host.strip("[]") or _LOOPBACK, int(port), type=socket.SOCK_DGRAM)
        # Loggers speak IPv4, so a name that has both kinds of address means that one.
        family, kind, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        receiver = socket.socket(family, kind)
        receiver.bind(place)
    except (OSError, UnicodeError) as error:
        if receiver:
            receiver.close()
        raise InputError(
            f"Cannot listen on {address:.80}: {getattr(error, 'strerror', None) or error}. Name an "
            "address of this machine and a free port."
        ) from None
    with suppress(OSError):
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _QUEUE_BYTES)
    receiver.setblocking(False)
    return receiver


def read_datagrams(
    receiver: socket.socket, dtype: np.dtype, width: int, faults: Faults
) -> Iterator[Rows]:
    """Wait for datagrams without end, and give all that have arrived as one batch."""
    sample_bytes = width * dtype.itemsize
    while True:
        # The timeout lets Windows deliver Ctrl+C.
        select.select([receiver], [], [], 0.5)
        batch = bytearray()
        with suppress(BlockingIOError):
            while len(batch) < _BATCH_BYTES:
                datagram = receiver.recv(_LARGEST_DATAGRAM)
                if datagram and len(datagram) % sample_bytes == 0:
                    batch += datagram
                    continue
                faults.add(
                    "malformed datagrams",
                    f"Dropped a datagram of {len(datagram)} bytes: a sample of {width} "
                    f"{dtype.name} channels has {sample_bytes}. Check --channels and --format.",
                )
        if batch:
            with np.errstate(invalid="ignore"):
                rows = np.frombuffer(batch, dtype).reshape(-1, width).astype(float)
            yield rows
