"""libflashcast's C interface, as <flashcast/flashcast.h> declares it."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any


class Estimate(ctypes.Structure):
    _fields_ = [
        ("status", c_uint32),
        ("in_flight", c_uint32),
        ("expected_ns", c_int64),
        ("p99_ns", c_int64),
        ("age_ns", c_int64),
        ("model_version", c_uint64),
    ]


class ReadPlan(ctypes.Structure):
    _fields_ = [("first", c_uint32), ("next", c_uint32), ("wait_ns", c_int64), ("is_informed", c_uint32)]


class Keys(ctypes.Structure):
    _fields_ = [("server_public", c_char_p), ("own_secret", c_char_p)]


class Message(ctypes.Structure):
    _fields_ = [("topic", c_char_p), ("payload", c_void_p), ("payload_bytes", c_size_t)]


# The result, and then the arguments.
_SIGNATURES: dict[str, list[Any]] = {
    "last_error": [c_char_p],
    "forecast_open": [c_void_p, c_char_p, c_char_p, c_int64],
    "forecast_close": [None, c_void_p],
    "forecast_estimate": [Estimate, c_void_p, c_uint, c_uint64],
    "forecast_is_live": [c_int, c_void_p],
    "replicas_open": [c_void_p, POINTER(c_char_p), c_size_t, c_double, c_char_p],
    "replicas_close": [None, c_void_p],
    "replicas_plan": [ReadPlan, c_void_p, c_uint64, POINTER(c_uint32), c_size_t],
    "replicas_may_hedge": [c_int, c_void_p],
    "streams_open": [c_void_p, c_char_p, c_char_p],
    "streams_close": [None, c_void_p],
    "streams_look_up": [c_uint, c_void_p, c_uint64, c_uint64, c_uint],
    "streams_at": [c_uint, c_void_p, c_uint64, c_uint],
    "streams_advised": [c_int, c_void_p],
    "subscriber_open": [c_void_p, c_char_p, POINTER(Keys)],
    "subscriber_close": [None, c_void_p],
    "subscribe": [c_int, c_void_p, c_char_p, c_char_p],
    "receive": [c_int, c_void_p, c_int, POINTER(Message)],
    "query": [c_void_p, c_char_p, c_char_p, c_int, POINTER(Keys)],
}


def _load() -> ctypes.CDLL:
    """The library that was installed with this module, in PREFIX/lib/python3/dist-packages, or else the system's."""
    name = "libflashcast.so.0"
    prefix = Path(__file__).resolve().parent.parent.parent.parent.parent
    beside = [*prefix.glob(f"lib*/{name}"), *prefix.glob(f"lib/*-linux-*/{name}")]
    loaded = ctypes.CDLL(str(beside[0]) if beside else name)
    for function, (result, *arguments) in _SIGNATURES.items():
        declared = getattr(loaded, f"flashcast_{function}")
        declared.restype, declared.argtypes = result, arguments
    return loaded


library = _load()
free = ctypes.CDLL(None).free
free.restype, free.argtypes = None, [c_void_p]
