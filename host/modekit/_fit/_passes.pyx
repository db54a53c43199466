# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The passes over time that fitting repeats. `fresh` marks the first row of each log."""

from libc.math cimport exp, isnan, log, pi

import numpy as np


cdef inline void arrive(double *into, const double *shares, const double[:, ::1] transition) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(transition.shape[0]):
        into[j] = 0
        for i in range(transition.shape[0]):
            into[j] += shares[i] * transition[i, j]


cdef inline double normalise(double *shares, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    for j in range(count):
        total += shares[j]
    for j in range(count):
        shares[j] /= total
    return total


def forward(const double[:, :] likelihoods, const double[:, ::1] transition, const double[::1] start,
            const unsigned char[::1] fresh):
    """The filtered probabilities, and the likelihood of each row given those before."""
    cdef Py_ssize_t steps = likelihoods.shape[0], modes = likelihoods.shape[1], t, j
    cdef double[:, ::1] shares = np.empty((steps, modes))
    cdef double[::1] totals = np.empty(steps)
    with nogil:
        for t in range(steps):
            arrive(&shares[t, 0], &start[0] if fresh[t] else &shares[t - 1, 0], transition)
            for j in range(modes):
                shares[t, j] *= likelihoods[t, j]
            totals[t] = normalise(&shares[t, 0], modes)
    return np.asarray(shares), np.asarray(totals)


def backward(double[:, ::1] shares, const double[:, ::1] transition, const unsigned char[::1] fresh,
             const unsigned char[::1] counted):
    """Smooths the filtered probabilities in place. Returns the expected switches into counted rows."""
    cdef Py_ssize_t modes = shares.shape[1], t, i, j
    cdef double[:, ::1] switches = np.zeros((modes, modes))
    cdef double[::1] gains = np.empty(modes)
    cdef double flow, total
    with nogil:
        for t in range(shares.shape[0] - 1, 0, -1):
            if fresh[t]:
                continue
            arrive(&gains[0], &shares[t - 1, 0], transition)
            for j in range(modes):
                gains[j] = shares[t, j] / gains[j]
            for i in range(modes):
                total = 0
                for j in range(modes):
                    flow = shares[t - 1, i] * transition[i, j] * gains[j]
                    switches[i, j] += flow * counted[t]
                    total += flow
                shares[t - 1, i] = total
    return np.asarray(switches)


def smooth_walk(const double[::1] values, const double[::1] precisions, const unsigned char[::1] fresh,
                double step_variance, double first_variance):
    """A random walk under noisy values: its smoothed mean and variance, and the log-likelihood."""
    cdef Py_ssize_t steps = values.shape[0], t
    cdef double[::1] means = np.empty(steps), variances = np.empty(steps)
    cdef double mean = 0, variance = 0, loglik = 0, growth, gap, pull
    with nogil:
        for t in range(steps):
            if fresh[t]:
                mean, variance = 0, first_variance
            variance += step_variance
            growth, gap = 1 + variance * precisions[t], values[t] - mean
            loglik -= (log(growth) + gap * gap * precisions[t] / growth) / 2
            variance /= growth
            mean += variance * precisions[t] * gap
            means[t], variances[t] = mean, variance
        for t in range(steps - 2, -1, -1):
            if not fresh[t + 1]:
                pull = variances[t] / (variances[t] + step_variance)
                means[t] += pull * (means[t + 1] - means[t])
                variances[t] += pull * pull * (variances[t + 1] - variances[t] - step_variance)
    return np.asarray(means), np.asarray(variances), loglik


def track_levels(const double[:, ::1] values, const double[:, ::1] levels, const double[:, ::1] noises,
                 const double[::1] step_variances, const double[::1] first_variances,
                 const double[:, ::1] transition, const double[::1] start, const unsigned char[::1] fresh,
                 const double[::1] floors):
    """Like `forward`, for levels on an offset per sensor: an IMM. A row likelier as a glitch is passed over."""
    cdef Py_ssize_t steps = values.shape[0], sensors = values.shape[1], modes = levels.shape[0], t, i, j, k
    cdef double[:, ::1] shares = np.empty((steps, modes))
    cdef double[::1] totals = np.empty(steps), fits = np.empty(modes)
    cdef double[:, ::1] means = np.empty((modes, sensors)), variances = np.empty((modes, sensors))
    cdef double[:, ::1] mixed = np.empty((modes, sensors)), spreads = np.empty((modes, sensors))
    cdef const double *before
    cdef double part, gap, total, gain
    with nogil:
        for t in range(steps):
            if fresh[t]:
                for j in range(modes):
                    for k in range(sensors):
                        means[j, k], variances[j, k] = 0, first_variances[k]
            before = &start[0] if fresh[t] else &shares[t - 1, 0]
            arrive(&shares[t, 0], before, transition)
            for j in range(modes):
                fits[j] = 0
                for k in range(sensors):
                    mixed[j, k], spreads[j, k] = 0, step_variances[k]
                    for i in range(modes):
                        mixed[j, k] += before[i] * transition[i, j] / shares[t, j] * means[i, k]
                    for i in range(modes):
                        part, gap = before[i] * transition[i, j] / shares[t, j], means[i, k] - mixed[j, k]
                        spreads[j, k] += part * (variances[i, k] + gap * gap)
                    if not isnan(values[t, k]):
                        gap, total = values[t, k] - levels[j, k] - mixed[j, k], spreads[j, k] + noises[j, k]
                        fits[j] -= (gap * gap / total + log(2 * pi * total)) / 2
                fits[j] = exp(fits[j])
            for j in range(modes):
                shares[t, j] *= fits[j] + floors[t]
                for k in range(sensors):
                    means[j, k], variances[j, k] = mixed[j, k], spreads[j, k]
                    if fits[j] > floors[t] and not isnan(values[t, k]):
                        gain = spreads[j, k] / (spreads[j, k] + noises[j, k])
                        means[j, k] += gain * (values[t, k] - levels[j, k] - mixed[j, k])
                        variances[j, k] = gain * noises[j, k]
            totals[t] = normalise(&shares[t, 0], modes)
    return np.asarray(shares), np.asarray(totals)
