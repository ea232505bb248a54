"""Estimate a lattice's size without building it, by Knuth's (1975) random descents."""

from libc.stdint cimport uint64_t

from orthants.engines.sweep._flats cimport Face, Flat
from orthants.engines.sweep._lattice cimport scramble

cdef enum:
    DESCENTS = 12
    FEW_DESCENTS = 2  # for a lattice so small that more would cost as much as its sweep
    TRIALS = 6  # children tried at each step, since most of a singular lattice's are empty

cdef double WORK_PER_SET = 250
cdef double WORK_PER_TERM = 60
cdef double BYTES_PER_SET = 280
cdef double BYTES_PER_TERM = 60


cdef bint _step_to(Lattice lattice, int depth, const Face* face) noexcept nogil:
    cdef int j = face.code // 2
    lattice.flats.project(depth, j)
    lattice.flats.move(depth, face)
    lattice.flats.fixed[j] = True
    cdef bint alive = lattice.enter(depth + 1)
    lattice.flats.fixed[j] = False
    return alive


cdef Cost estimate_cost(Lattice lattice, Leg leg, double enough) noexcept nogil:
    """The cost of one leg. Counting stops once the work is past `enough`."""
    cdef Cost cost = Cost(0, 0)
    cdef Flat* flat
    cdef uint64_t draws = 0
    cdef int p = lattice.flats.p, rank = lattice.flats.shape.rank
    cdef int _, _trial, depth, k, near, survivors, chosen
    cdef int descents = FEW_DESCENTS if rank <= 4 and p <= 10 else DESCENTS
    cdef double sets
    lattice.leg = leg
    for _ in range(descents):
        lattice.flats.enter_root()
        sets = (0.5 if leg.mirror else 1.0) * lattice.enter(0) / <double> descents
        for depth in range(rank if sets else 0):
            flat, near = lattice.flats.stack + depth, 0
            for k in range(flat.count):
                if lattice.reaches(depth, flat.faces + k):
                    flat.faces[near] = flat.faces[k]
                    near += 1
            cost.work += sets * (WORK_PER_SET + 0.3 * p * (rank + 30) + near * WORK_PER_TERM)
            cost.size += sets * (BYTES_PER_SET + near * BYTES_PER_TERM)
            if cost.work > enough:
                return cost
            if near == 0 or depth == rank - 1:
                break
            survivors = chosen = 0
            for _trial in range(TRIALS):
                draws += 1
                if _step_to(lattice, depth, flat.faces + scramble(draws) % near):
                    survivors, chosen = survivors + 1, scramble(draws) % near
            # The empty children cost a visit too. A set of k faces has k parents.
            sets *= near / (depth + 1.0)
            cost.work += sets * (TRIALS - survivors) / <double> TRIALS * 0.3 * p * (rank + 30)
            if survivors == 0:
                break
            sets *= survivors / <double> TRIALS
            _step_to(lattice, depth, flat.faces + chosen)
            lattice.flats.fixed[flat.faces[chosen].code // 2] = True
    return cost
