"""Random nonlinear models that use every part of a model file, and are tame enough to compare in float32."""

import numpy as np

import modekit

# Each is defined everywhere, and has gentle slopes.
FORMS = [
    *("sin({})", "cos({})", "tanh({})", "atan({})", "exp(-({})**2)", "sqrt(1 + ({})**2)", "log(2 + cos({}))"),
    *("tan(0.5 * sin({}))", "asin(0.5 * sin({}))", "acos(0.5 * cos({}))", "atan2({}, 3 + sin({}))"),
    *("abs({})", "min({}, {})", "max({}, 0.3)", "({}) * cos({})", "({}) / (2 + sin({}))", "-({})"),
    *("(2 + sin({}))**0.7", "1.5**tanh({})", "(2 + cos({}))**-2", "{} + {}", "{} - gain * ({})"),
]


def random_nonlinear(seed):
    random = np.random.default_rng(seed)

    def some(names, chance):
        return [name for name in names if random.random() < chance]

    def numbered(stem, least, most):
        return [f"{stem}{index}" for index in range(random.integers(least, most + 1))]

    states, sensors, inputs = numbered("x", 1, 5), numbered("y", 1, 4), numbered("u", 0, 2)
    angles = some(states, 0.15)
    # A formula must not jump where an angle wraps.
    signals = [f"sin({name})" if name in angles else name for name in states] * 3 + inputs

    def formula(depth, more=()):
        if depth == 0:
            return random.choice([*signals, *more, "gain", "own", "0.4"])
        form = random.choice(FORMS)
        return form.format(*(formula(random.integers(depth), more) for _ in range(form.count("{}"))))

    def term(curved):
        factor = random.choice(["0.2", "-0.15", "0.2 * gain", "0.1 * own"])
        return f"{factor} * ({formula(random.integers(1, 3), ['shared']) if curved else formula(0)})"

    def moves(curved):
        kept = ["1" if name in angles else random.choice(["1", "0.9", "0.6"]) for name in states]
        drifts = [term(random.random() < curved) for _ in states]
        # A state that does not decay must not feed on itself.
        drifts = [
            f"tanh({drift})" if keep == "1" else drift for keep, drift in zip(kept, drifts, strict=True)
        ]
        return [f"{keep} * {x} + 0.3 * {drift}" for keep, x, drift in zip(kept, states, drifts, strict=True)]

    def reads(curved):
        return [f"{random.choice(signals)} + 3 * {term(random.random() < curved)}" for _ in sensors]

    def covariance(size, scale):
        root = random.normal(size=(size, size)) * (random.random((size, size)) < 0.5)
        whole = scale * (root @ root.T / size + np.eye(size))
        return [f"{scale} * gain**2", np.diag(whole).tolist(), whole.tolist()][random.integers(3)]

    def keys():
        return {
            "define": {"shared": formula(2)},
            "next": moves(random.choice([0, 0.5, 1])),
            "reads": reads(random.choice([0, 0.5, 1])),
            "process_noise": covariance(len(states), 0.01),
            "sensor_noise": covariance(len(sensors), 0.05),
        }

    modes = []
    for name in numbered("m", 1, 4):
        own = keys()
        parameters = {"own": random.choice(["1.3", "-0.5", "0", "2 * gain"])}
        modes.append({"name": name, "parameters": parameters, **{key: own[key] for key in some(own, 0.25)}})
    chances = (random.random((len(modes),) * 2) < 0.5) + np.roll(np.eye(len(modes)), 1, axis=1)
    chances += 10 * np.eye(len(modes))
    return modekit.Model(
        dt=1,
        states=states,
        sensors=sensors,
        inputs=inputs,
        angles=angles,
        tunable=some(["gain", "own"], 0.4),
        parameters={"gain": 0.9, "own": 1},
        initial={
            "mean": random.normal(size=len(states)).tolist(),
            "covariance": covariance(len(states), 0.1),
        },
        switching={"probabilities": chances / chances.sum(axis=1, keepdims=True)} if modes[1:] else None,
        every_mode=keys(),
        modes=modes,
    )
