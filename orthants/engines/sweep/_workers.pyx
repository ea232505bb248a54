"""What a sweep may use: threads, memory, and the caller's patience."""

from libc.math cimport INFINITY

from orthants._core.memory import check_memory

cdef extern from "pthread.h" nogil:
    ctypedef struct pthread_t:
        pass
    int pthread_create(pthread_t* thread, void* options, void* (*start)(void*) noexcept nogil,
                       void* argument)
    int pthread_join(pthread_t thread, void** result)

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


cdef void* _take_pieces(void* argument) noexcept nogil:
    cdef Stage* stage = <Stage*> argument
    cdef Py_ssize_t piece, pieces = PIECES_PER_THREAD * stage.threads
    cdef Py_ssize_t first, last
    while True:
        piece = fetch_and_add(&stage.taken, 1)
        if piece >= pieces:
            return NULL
        # Successive pieces lie far apart, or two threads would both clear one fresh huge page.
        piece = piece % stage.threads * PIECES_PER_THREAD + piece // stage.threads
        first, last = stage.count * piece // pieces, stage.count * (piece + 1) // pieces
        if first < last:
            stage.job(stage.context, stage.first + first, stage.first + last)


cdef void _do_together(Job job, void* context, Py_ssize_t first, Py_ssize_t count,
                       int threads) noexcept nogil:
    # Native threads: a stage can be over in the time that a Python pool takes to hand it out.
    cdef pthread_t[MOST_THREADS] helpers
    cdef Stage stage = Stage(job, context, first, count, threads, 0)
    cdef int _, k, started = 0
    if threads == 1:
        job(context, first, first + count)
        return
    for _ in range(threads - 1):
        started += pthread_create(helpers + started, NULL, _take_pieces, &stage) == 0
    _take_pieces(&stage)
    for k in range(started):
        pthread_join(helpers[k], NULL)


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
