"""What a sweep may use: threads, memory, and the caller's patience."""

from orthants._memory import check_memory

cdef extern from "pthread.h" nogil:
    ctypedef struct pthread_t:
        pass
    int pthread_create(pthread_t* thread, void* options, void* (*start)(void*) noexcept nogil,
                       void* argument)
    int pthread_join(pthread_t thread, void** result)

cdef enum:
    MOST_THREADS = 64

cdef double TICK_WORK = 3e7
cdef double WORK_WORTH_A_THREAD = 1e5


cdef struct Share:
    Job job
    void* context
    Py_ssize_t first, last
    pthread_t thread
    bint started


cdef void* _do_share(void* argument) noexcept nogil:
    cdef Share* share = <Share*> argument
    share.job(share.context, share.first, share.last)
    return NULL


cdef void _do_together(Job job, void* context, Py_ssize_t first, Py_ssize_t count,
                       int threads) noexcept nogil:
    # Native threads: a stage can be over in the time that a Python pool takes to hand it out.
    cdef Share[MOST_THREADS] shares
    cdef Share* share
    cdef int k
    for k in range(threads):
        share = shares + k
        share.job, share.context = job, context
        share.first, share.last = first + count * k // threads, first + count * (k + 1) // threads
        share.started = k > 0 and pthread_create(&share.thread, NULL, _do_share, share) == 0
    for k in range(threads):
        if shares[k].started:
            pthread_join(shares[k].thread, NULL)
        else:
            _do_share(shares + k)


cdef class Team:
    """Work is counted in units of about a nanosecond; `expected` is its total, if known."""

    def __cinit__(self, request, double expected):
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
