"""Latency forecasts, choices among replicas, stream look-ups and subscriptions from a running flashcastd.

Each object follows the daemon through stops and restarts, and may be made before it runs. Use each from one
thread at a time. docs/client.md is the manual.
"""

import ctypes
import enum
import json
import math
import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from . import _library
from ._library import library as _c

__all__ = [
    "Error",
    "Estimate",
    "Forecast",
    "Keys",
    "Message",
    "Op",
    "ReadPlan",
    "Replicas",
    "Status",
    "StreamTable",
    "Subscriber",
    "query",
]

_Path = str | os.PathLike[str]
_MOST_STREAMS = 16
_NEVER = 2**63 - 1


class Error(Exception):
    """What the library or the daemon refused, and why."""


class Op(enum.IntEnum):
    READ = 0
    WRITE = 1
    SYNC = 2
    DISCARD = 3


class Status(enum.IntEnum):
    FRESH = 0
    STALE = 1  # The daemon has stopped updating. The figures are its last ones.
    UNKNOWN = 2  # The daemon has not yet learned from a request of this operation.
    ABSENT = 3  # No daemon traces this device, or its file may not be read.


class Estimate(NamedTuple):
    """True only if it is fresh."""

    status: Status
    expected_ns: int
    p99_ns: int
    age_ns: int
    in_flight: int
    model_version: int  # The drive's predictor's; 0 before its first retrain.

    def __bool__(self) -> bool:
        return self.status is Status.FRESH


class ReadPlan(NamedTuple):
    """Send the read to `first`. If it has not answered after `wait` seconds, send it to `next` too."""

    first: int  # A place in the list of devices, and so is the next.
    next: int
    wait: float | None  # None for never, as for a timeout.
    is_informed: bool  # False if a replica has no fresh forecast. They then take turns.


class Keys(NamedTuple):
    """For a remote daemon: the 40 characters that `flashcast keygen` writes."""

    server_public: str
    own_secret: str


class Message(NamedTuple):
    topic: str  # KIND/DEVICE/
    payload: bytes

    def json(self) -> Any:
        """For any topic but the binary ones."""
        return json.loads(self.payload)


def _encoded(text: _Path | None) -> bytes | None:
    return None if text is None else os.fsencode(text)


def _keys(keys: Keys | None) -> _library.Keys | None:
    return None if keys is None else _library.Keys(*(key.strip().encode() for key in keys))


def _milliseconds(seconds: float | None) -> int:
    return -1 if seconds is None else math.ceil(min(max(1000 * seconds, 0), 2**31 - 1))


def _unsigned(number: int) -> int:
    if not 0 <= number < 2**64:
        raise ValueError(f"{number} is not a size or an offset")
    return number


def _failure() -> Error:
    return Error(_c.flashcast_last_error().decode(errors="replace"))


class _Handle:
    def __init__(self, pointer: int | None, close: Callable[[int], None]) -> None:
        if pointer is None:
            raise _failure()
        self._address = pointer
        self._finalizer = weakref.finalize(self, close, pointer)
        self._finalizer.atexit = False  # Another thread may still be using it.

    @property
    def _pointer(self) -> int:
        if not self._finalizer.alive:
            raise ValueError(f"this {type(self).__name__} is closed")
        return self._address

    def close(self) -> None:
        self._finalizer()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> str:
        raise TypeError(f"a {type(self).__name__} cannot be copied or pickled; make another")


class Forecast(_Handle):
    """How long would a request take on a whole disk, such as "nvme0n1", if it were sent now?"""

    def __init__(self, device: str, runtime_directory: _Path | None = None, max_age: float = 1.0) -> None:
        """A forecast that is over `max_age` seconds old is stale."""
        if not max_age > 0:
            raise ValueError("max_age must be above 0")
        max_age_ns = math.ceil(min(1e9 * max_age, 1e18))
        pointer = _c.flashcast_forecast_open(_encoded(device), _encoded(runtime_directory), max_age_ns)
        super().__init__(pointer, _c.flashcast_forecast_close)

    def estimate(self, op: Op, size: int = 0) -> Estimate:
        """`size` is in bytes. It never blocks."""
        e = _c.flashcast_forecast_estimate(self._pointer, Op(op), _unsigned(size))
        return Estimate(Status(e.status), e.expected_ns, e.p99_ns, e.age_ns, e.in_flight, e.model_version)

    def is_live(self) -> bool:
        """Whether estimates rest on the queue as it is at the call."""
        return bool(_c.flashcast_forecast_is_live(self._pointer))


class Replicas(_Handle):
    """Chooses among whole disks that hold the same data."""

    def __init__(
        self, devices: Sequence[str], extra_reads: float = 0.02, runtime_directory: _Path | None = None
    ) -> None:
        """`extra_reads` is the budget for second reads, as a share of all."""
        if isinstance(devices, str):
            raise TypeError("devices must be a list of names")
        self._count = len(devices)
        names = (ctypes.c_char_p * self._count)(*map(os.fsencode, devices))
        pointer = _c.flashcast_replicas_open(names, self._count, extra_reads, _encoded(runtime_directory))
        super().__init__(pointer, _c.flashcast_replicas_close)

    def plan(self, size: int, among: Sequence[int] = ()) -> ReadPlan:
        """For a read of `size` bytes. `among` are the places of the devices that have its data, if not all do."""
        places = None
        if among:
            if min(among) < 0 or max(among) >= self._count:
                raise ValueError(f"{list(among)} are not all places in a list of {self._count} devices")
            places = (ctypes.c_uint32 * len(among))(*among)
        p = _c.flashcast_replicas_plan(self._pointer, _unsigned(size), places, len(among))
        return ReadPlan(p.first, p.next, None if p.wait_ns == _NEVER else p.wait_ns / 1e9, bool(p.is_informed))

    def may_hedge(self) -> bool:
        """To make the budget a hard limit, ask this when a wait has run out."""
        return bool(_c.flashcast_replicas_may_hedge(self._pointer))


class StreamTable(_Handle):
    """Which stream should a write take? They count from 1, whose data lives shortest, and 0 means none."""

    def __init__(self, device: str, runtime_directory: _Path | None = None) -> None:
        pointer = _c.flashcast_streams_open(_encoded(device), _encoded(runtime_directory))
        super().__init__(pointer, _c.flashcast_streams_close)

    def look_up(self, offset: int, size: int, streams: int = _MOST_STREAMS) -> int:
        """For a write to a drive that has so many streams. Ask once for each write, in order."""
        return int(_c.flashcast_streams_look_up(self._pointer, _unsigned(offset), _unsigned(size), streams))

    def stream_at(self, offset: int, streams: int = _MOST_STREAMS) -> int:
        """For the data that is at this offset now."""
        return int(_c.flashcast_streams_at(self._pointer, _unsigned(offset), streams))

    def advised(self) -> int | None:
        """How many streams the daemon advises; None if no daemon has this device's table ready."""
        count = int(_c.flashcast_streams_advised(self._pointer))
        return None if count < 0 else count


class Subscriber(_Handle):
    """Receives what a daemon publishes. docs/topics.md describes the messages."""

    def __init__(self, endpoint: str | None = None, keys: Keys | None = None) -> None:
        super().__init__(_c.flashcast_subscriber_open(_encoded(endpoint), _keys(keys)), _c.flashcast_subscriber_close)

    def subscribe(self, kind: str, device: str | None = None) -> None:
        """`kind` is such as "predict" or "summary". Without a device, it is for all of them."""
        if _c.flashcast_subscribe(self._pointer, _encoded(kind), _encoded(device)) < 0:
            raise _failure()

    def receive(self, timeout: float | None = None) -> Message | None:
        """None if no message came within so many seconds, or a signal did."""
        message = _library.Message()
        result = _c.flashcast_receive(self._pointer, _milliseconds(timeout), message)
        if result < 0:
            raise _failure()
        if result == 0:
            return None
        return Message(os.fsdecode(message.topic), ctypes.string_at(message.payload, message.payload_bytes))


def query(
    request: Mapping[str, object], endpoint: str | None = None, timeout: float = 2.0, keys: Keys | None = None
) -> dict[str, Any]:
    """The answer to a request such as {"command": "status"}. Raises Error if it is refused, or none comes."""
    text = json.dumps(dict(request)).encode()
    pointer = _c.flashcast_query(text, _encoded(endpoint), _milliseconds(timeout), _keys(keys))
    if pointer is None:
        raise _failure()
    try:
        answer: dict[str, Any] = json.loads(ctypes.string_at(pointer))
    finally:
        _library.free(pointer)
    if "error" in answer:
        raise Error(answer["error"])
    return answer
