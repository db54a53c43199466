"""The telegraph IMM in plain MicroPython, written for speed, timed beside the native module."""

import time
from array import array
from math import exp, log, pi, sqrt

import telegraph

DT, FLIP, PROCESS, NOISE = 0.001, (1 - exp(-0.002)) / 2, 1e-7, 1e-3


class Plain:
    def __init__(self):
        self.memory = 0.5, 0.5, 0.0, 0.0, 0.0, 0.0
        self.total = 1.0

    def step(self, sensors):
        up, down, x_up, x_down, q_up, q_down = self.memory
        prior_up, prior_down = up + FLIP * (down - up), down + FLIP * (up - down)
        into_up, into_down, gap = FLIP * down / prior_up, FLIP * up / prior_down, x_down - x_up
        q_up, q_down = (
            (1 - into_up) * (q_up + into_up * gap * gap) + into_up * q_down + PROCESS,
            (1 - into_down) * (q_down + into_down * gap * gap) + into_down * q_up + PROCESS,
        )
        x_up, x_down = x_up + into_up * gap + DT, x_down - into_down * gap - DT
        s_up, s_down, v_up, v_down = q_up + NOISE, q_down + NOISE, sensors[0] - x_up, sensors[0] - x_down
        up = prior_up * exp(-0.5 * v_up * v_up / s_up) / sqrt(s_up)
        down = prior_down * exp(-0.5 * v_down * v_down / s_down) / sqrt(s_down)
        self.total = total = up + down
        g_up, g_down = q_up / s_up, q_down / s_down
        self.memory = (
            up / total,
            down / total,
            x_up + g_up * v_up,
            x_down + g_down * v_down,
            g_up * NOISE,
            g_down * NOISE,
        )


def microseconds_per_step(tracker, rows):
    started = time.ticks_us()
    for row in rows:
        tracker.step(row)
    return time.ticks_diff(time.ticks_us(), started) / len(rows)


def main():
    with open("samples", "rb") as stream:  # noqa: PTH123
        rows = [array("f", [value]) for value in array("f", stream.read())]
    times = [[], []]
    for _ in range(21):
        native, plain, loglik = telegraph.Filter(), Plain(), array("f", [0])
        times[0].append(microseconds_per_step(native, rows))
        times[1].append(microseconds_per_step(plain, rows))
        native.loglik(loglik)
        assert abs(loglik[0] - log(plain.total / sqrt(2 * pi))) < 1e-4
    own, other = (sorted(each)[10] for each in times)
    print(f"\nA MicroPython step: {own:.3f} us native, {other:.2f} us plain, {other / own:.0f} times faster")


main()
