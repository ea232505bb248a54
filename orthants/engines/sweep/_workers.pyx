"""What a sweep may use: threads, memory, and the caller's patience."""

from libc.math cimport INFINITY

from orthants._core.memory import check_memory

# Python's own threads and locks, which need no GIL and exist on every platform.
cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    const size_t NO_THREAD "PYTHREAD_INVALID_THREAD_ID"
    size_t PyThread_start_new_thread(void (*start)(void*) noexcept nogil, void* argument)
    PyThread_type_lock PyThread_allocate_lock()
    void PyThread_free_lock(PyThread_type_lock lock)
    int PyThread_acquire_lock(PyThread_type_lock lock, int wait)
    void PyThread_release_lock(PyThread_type_lock lock)

cdef extern from *:
    Py_ssize_t fetch_and_add "__sync_fetch_and_add"(Py_ssize_t* counter, Py_ssize_t step) nogil

cdef enum:
    MOST_THREADS = 64
    PIECES_PER_THREAD = 32

cdef double TICK_WORK = 3e7
cdef double WORK_WORTH_A_THREAD = 1.5e5


cdef struct Stage:
    Job job
    void* context
    Py_ssize_t first, count, threads, taken
    Py_ssize_t at_work  # the last thread to finish releases `done`, unless it is the caller
    PyThread_type_lock done


cdef void _take_pieces(Stage* stage) noexcept nogil:
    cdef Py_ssize_t piece, pieces = PIECES_PER_THREAD * stage.threads
    cdef Py_ssize_t first, last
    while True:
        piece = fetch_and_add(&stage.taken, 1)
        if piece >= pieces:
            return
        # Successive pieces lie far apart, or two threads would both clear one fresh huge page.
        piece = piece % stage.threads * PIECES_PER_THREAD + piece // stage.threads
        first, last = stage.count * piece // pieces, stage.count * (piece + 1) // pieces
        if first < last:
            stage.job(stage.context, stage.first + first, stage.first + last)


cdef void _help(void* argument) noexcept nogil:
    cdef Stage* stage = <Stage*> argument
    _take_pieces(stage)
    if fetch_and_add(&stage.at_work, -1) == 1:
        PyThread_release_lock(stage.done)


cdef void _do_together(Job job, void* context, Py_ssize_t first, Py_ssize_t count,
                       int threads) noexcept nogil:
    # Native threads: a stage can be over in the time that a Python pool takes to hand it out.
    cdef Stage stage = Stage(job, context, first, count, threads, 0, threads, NULL)
    cdef int _
    if threads > 1:
        stage.done = PyThread_allocate_lock()
    if stage.done == NULL:
        job(context, first, first + count)
        return
    PyThread_acquire_lock(stage.done, True)
    for _ in range(threads - 1):
        if PyThread_start_new_thread(_help, &stage) == NO_THREAD:
            fetch_and_add(&stage.at_work, -1)
    _take_pieces(&stage)
    if fetch_and_add(&stage.at_work, -1) > 1:
        PyThread_acquire_lock(stage.done, True)
    PyThread_release_lock(stage.done)
    PyThread_free_lock(stage.done)


cdef class Workers:
    """Work is counted in units of about a nanosecond; `expected` is its total, if known."""

    def __cinit__(self, request, double expected):
        if request is None:  # for a problem too small to need any of this
            self.threads, self.memory, self.next_tick = 1, INFINITY, INFINITY
            return
        self.monitor, self.memory = request.monitor, request.memory
        self.threads = min(request.threads, MOST_THREADS)
        self.expected, self.next_tick = expected, TICK_WORK

    cdef int spend(self, double work) except -1 nogil:
        self.spent += work
        if self.spent >= self.next_tick:
            self.next_tick = self.spent + TICK_WORK
            with gil:
                self.monitor.tick(self.spent / self.expected if self.expected else None)
        return 0

    cdef int run(self, Job job, void* context, Py_ssize_t count, double work) except -1 nogil:
        """Do `job` on all of range(count), in pieces that must not depend on each other."""
        cdef int threads = <int> max(1.0, min(work / WORK_WORTH_A_THREAD, self.threads, count))
        cdef Py_ssize_t slices = min(count, 1 + <Py_ssize_t> (work / (threads * TICK_WORK)))
        cdef Py_ssize_t k, first
        for k in range(slices):
            first = count * k // slices
            _do_together(job, context, first, count * (k + 1) // slices - first, threads)
            self.spend(work / slices)
        return 0

    cdef int allow(self, double size) except -1 nogil:
        """Raise unless `size` bytes are within the limit."""
        if size > self.memory:
            with gil:
                check_memory(size, self.memory, "the sweep", "use GenzBretz()")
        return 0
