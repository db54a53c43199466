"""Runs in MicroPython, for `--on micropython`: steps the filter as the host asks over standard input."""

import gc
import struct
import sys
import time
from array import array

import micropython

sys.path.insert(0, "")
module = __import__(sys.argv[1])
typecode, lag, smooth = sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
requests, replies = sys.stdin.buffer, sys.stdout.buffer


def zeros(count: int) -> array:
    return array(typecode, [0] * count)


def run(tracker: object, count: int) -> None:
    sensors, inputs, numbers = zeros(module.SENSORS), zeros(module.INPUTS), array("i", [0, 0, 0])
    readers = [tracker.probabilities, tracker.state, tracker.variance, tracker.loglik, tracker.misfit]
    lengths = [module.MODES, module.STATES, module.STATES, 1, 1, module.MODES]
    reads = [
        (read, zeros(lengths[i])) for i, read in enumerate(readers + ([tracker.start] if smooth else []))
    ]
    for _ in range(count):
        requests.readinto(sensors)
        requests.readinto(inputs)
        micropython.heap_lock()
        started = time.ticks_us()
        numbers[0] = tracker.step(sensors, inputs)
        numbers[2] = time.ticks_diff(time.ticks_us(), started)
        numbers[1] = tracker.mode()
        for read, values in reads:
            read(values)
        micropython.heap_unlock()
        replies.write(numbers)
        for _, values in reads:
            replies.write(values)


def serve() -> None:
    gc.collect()
    before = gc.mem_alloc()
    tracker = module.Filter()
    used = gc.mem_alloc() - before
    replies.write(b"ready\n" + struct.pack("<I", used))
    while line := requests.readline():
        command, *words = line.decode().split()
        if command == "run":
            run(tracker, int(words[0]))
        elif command == "reset":
            tracker.reset(int(words[0]))
        elif command == "past":
            past = zeros((lag + 1) * module.MODES)
            tracker.past(past)
            replies.write(past)
        else:
            try:
                getattr(tracker, command)(struct.unpack("<d", requests.read(8))[0])
                replies.write(b"y")
            except ValueError:
                replies.write(b"n")


serve()
