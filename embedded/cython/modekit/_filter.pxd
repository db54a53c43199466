# cython: language_level=3
from libc.stdint cimport uint32_t


cdef class Filter:
    cdef void *_memory
    cdef void (*_reset)(void *, uint32_t) noexcept nogil
    cdef int (*_step)(void *, const void *, const void *) noexcept nogil
    cdef int (*_mode)(const void *) noexcept nogil
    cdef void (*_read)(const void *, int, int, void *) noexcept nogil
    cdef void (*_run)(void *, const void *) noexcept nogil
    cdef int (*_set)(void *, int, const void *) noexcept nogil
    cdef int _sensors, _inputs
    cdef bint _double
    cdef char _busy
    cdef readonly size_t _footprint
    cdef readonly object _spec, _options, _library

    # One step; returns the status number. `inputs` may be NULL if the model has none. If another thread is
    # using the filter, nothing happens and the status is 5, a fault.
    cdef int advance(self, const float *sensors, const float *inputs) noexcept nogil

    # An index out of range gives NaN.
    cdef int get_mode(self) noexcept nogil
    cdef double get_probability(self, int mode) noexcept nogil
    cdef double get_state(self, int state) noexcept nogil
    cdef double get_variance(self, int state) noexcept nogil
    cdef double get_loglik(self) noexcept nogil

    cdef double _get(self, int which, int index) noexcept nogil
    cdef int _claim(self) except -1
    cdef object _array(self, int which, int count)
