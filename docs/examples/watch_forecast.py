"""Prints a drive's forecast for a read of 4 KiB, ten times a second, whether or not the daemon runs.

Usage: python3 watch_forecast.py nvme0n1 [RUNTIME_DIRECTORY]
"""

import sys
import time

import flashcast

with flashcast.Forecast(sys.argv[1], sys.argv[2] if sys.argv[2:] else None) as drive:
    while True:
        if read := drive.estimate(flashcast.Op.READ, 4096):
            print(f"expect {read.expected_ns / 1e3:.1f} us, p99 {read.p99_ns / 1e3:.1f} us", flush=True)
        else:
            print("no fresh forecast", flush=True)
        time.sleep(0.1)
