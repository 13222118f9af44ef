"""The clock that the benchmarks share."""

import time


def timed(function, *arguments):
    """The result of one call, and its seconds."""
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start


def seconds(function, *arguments):
    return timed(function, *arguments)[1]
