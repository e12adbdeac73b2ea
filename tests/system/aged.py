"""Files of known ages, and threads that merge them. Guests use them too."""

import mmap
import os
import threading
import time
from collections import Counter, defaultdict
from pathlib import Path

from applications import recording
from harness import converted, run
from writers import MIB, read_uncached, run_as, transfer_directly, write_buffered

HOUR = 3600
DAY = 24 * HOUR


def has_read_ages():
    return b"btf_trace_mm_filemap_get_pages" in Path("/sys/kernel/btf/vmlinux").read_bytes()


def file_of_age(path, seconds, size=MIB):
    write_buffered(path, size)
    os.utime(path, (time.time() - seconds,) * 2)
    return path


def read_cached(path, block=4096):
    with open(path, "rb", buffering=0) as file:
        while file.read(block):
            pass


def read_mapped(path):
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as memory:
        bytes(memory)


def merge(inputs, outputs, read=read_cached, write=write_buffered, size=MIB):
    for path in inputs:
        read(path)
    for path in outputs:
        write(path, size)


def ages_by_file(*traces):
    """For each file's name, the bytes that were written with each age in seconds, or with None."""
    ages = defaultdict(Counter)
    for row in (row for trace in traces for row in converted(trace)):
        assert row["op"] == "write" or not row["read_age_ns"]
        if row["op"] == "write":
            age = int(row["read_age_ns"]) / 1e9 if row["read_age_ns"] else None
            ages[Path(row["file"]).name][age] += int(row["size"])
    return ages


def check_read_ages(point, device, trace, disks=()):
    hour, day, year = (file_of_age(point / f"in-{age}", age) for age in (HOUR, DAY, 365 * DAY))
    small = file_of_age(point / "small", 365 * DAY, 100)
    elsewhere = file_of_age(trace.with_name("elsewhere"), DAY)
    run("sync", "--file-system", point)

    def read_directly(path, block=128 << 10):
        transfer_directly(path, MIB, False, block)

    def in_turns():
        merge([year], [point / "first"])
        merge([hour], [point / "second", point / "spent"])

    def beside_a_reader():
        reader = threading.Thread(target=read_cached, args=[day])
        reader.start()
        reader.join()
        write_buffered(point / "neighbour", MIB)

    def renamed():
        merge([day], [point / "temporary"])
        (point / "temporary").rename(point / "renamed")

    with recording(trace, device, disks, ["--read-age"]):
        for name, inputs, *how in (
            ("cached", [hour]),
            ("uncached", [day], read_uncached),
            ("mapped", [year], read_mapped),
            ("direct", [hour], read_directly, transfer_directly),
            ("by-block", [day], lambda path: read_directly(path, 4096)),
            ("mixed", [hour, year]),
            ("mostly", [small, hour], lambda path: read_cached(path, 4 * MIB)),
            ("unread", []),
            ("foreign", [elsewhere]),
        ):
            run_as("merger", merge, inputs, [point / name], *how)
        run_as("merger", merge, [day], [point / f"part-{n}" for n in range(4)], read_cached, write_buffered, MIB // 4)
        for job in (in_turns, beside_a_reader, renamed):
            run_as("merger", job)
        # One by one, or neighbours would share a request.
        run("sync", *point.iterdir())

    expected = {"cached": HOUR, "uncached": DAY, "mapped": 365 * DAY, "direct": HOUR, "by-block": DAY}
    expected |= {"mixed": (HOUR * 365 * DAY) ** 0.5, "mostly": HOUR, "first": 365 * DAY, "second": HOUR}
    expected |= {"renamed": DAY, "part-0": DAY, "part-3": DAY}
    expected |= dict.fromkeys(["unread", "foreign", "spent", "neighbour"])
    found = ages_by_file(*[trace.with_stem(f"{trace.stem}-{disk}") for disk in disks] or [trace])
    for name, age in expected.items():
        # An age is kept to a sixth of a doubling.
        is_right = [seen is None if age is None else seen and 0.85 < seen / age < 1.15 for seen in found[name]]
        assert is_right and all(is_right), (name, age, found[name])
