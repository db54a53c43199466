"""Every public Python name, as released. Never edit this file; add another."""

import array

import modekit

model = modekit.load("model-1.toml")
assert (model.name, model.dt, model.modes, model.inputs) == (
    "frozen",
    0.02,
    ("free", "dragging"),
    ("torque",),
)
assert (len(model.states), len(model.sensors), model.transition.shape) == (2, 2, (2, 2))
assert model.with_parameters(drag=0.2).parameters["drag"] == 0.2
assert "format = 1" in model.to_toml()
assert modekit.Model(dt=1, sensors=["y"], modes=[{"reads": [0], "sensor_noise": 1}]).states == ()
assert modekit.Model.from_matrices(dt=1, F=[[1]], H=[[1]], Q=[[1]], R=[[1]], initial={"covariance": 1}).states

tracker = modekit.Filter(model, kind="imm", seed=1, guard=True)
assert tracker.step(array.array("f", [3, 1]), inputs=array.array("f", [0])) == modekit.Status.OK
names = "mode", "loglik", "misfit", "probabilities", "state", "variance", "start"
stepped = [getattr(tracker, name) for name in names]
tracker.set("noise", 0.05)
tracker.reset(seed=1)
result = tracker.run([[3, 1]], inputs=[[0]])
assert str(stepped[3:]) == str([getattr(result, name)[0] for name in names][3:])
assert (result.status[0], round(float(result.state[0, 0]), 3)) == (0, 3.001)
assert [status.name for status in modekit.Status] == [
    "OK",
    "PARTIAL",
    "MISSING",
    "REJECTED",
    "RESTARTED",
    "FAULT",
]

verdict = modekit.verify(model, "vectors-1.npz", on="host", seed=0, cc=None, cflags=(), columns=None)
assert verdict.ok and verdict.as_dict()["ok"]
cost = modekit.budget(
    model, on="cortex-m4f", clock="64MHz", max_ram="4KB", max_flash="32KB", profile=False, seed=0
)
assert cost.ok and cost.as_dict()["ok"] and cost.instructions.max >= cost.instructions.mean
assert min(cost.stack, cost.ram, cost.flash) > 0
try:
    modekit.load("absent.toml")
except modekit.ModekitError:
    print("done")
