"""Every public name of the MicroPython module and the Cython package, as released. Never edit this file."""

from array import array

import frozen

f = frozen.Filter(1)
f.set_noise(0.05)
f.reset(1)
assert f.step(array("f", [3] * frozen.SENSORS), array("f", [0] * frozen.INPUTS)) == 0
assert f.mode() == 0
modes, states, one = (array("f", [0] * count) for count in (frozen.MODES, frozen.STATES, 1))
for read, out in (
    (f.probabilities, modes),
    (f.start, modes),
    (f.state, states),
    (f.variance, states),
    (f.misfit, one),
):
    read(out)
    assert out[0] > 0
f.loglik(one)
print("done")
