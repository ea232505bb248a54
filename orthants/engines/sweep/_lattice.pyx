"""The face lattice: a node for each set S of faces that meet, and an edge for each term

    dz(j|S)/dt phi(z(j|S)) G_(S+j)

of equation (1). Sets are stored after all their supersets. Which sets exist depends on the true
limits alone, so every leg of a path finds the same ones in the same order.
"""

from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memset

from orthants.engines.sweep._flats cimport Flat
from orthants.engines.sweep._panel cimport EPSILON, NODES


cdef inline Entry* _slot(const Store* table, uint64_t key) noexcept nogil:
    """Open addressing. A key is the sum of its faces' random 64-bit keys; a free slot has 0."""
    cdef Entry* entries = <Entry*> table.data
    cdef uint64_t mask = table.count - 1, at = key & mask
    while entries[at].key != key and entries[at].key != 0:
        at = (at + 1) & mask
    return entries + at


cdef inline void _shape_term(const Leg* leg, const Flat* flat, Edge* edge) noexcept nogil:
    """Set a term's end and mass."""
    cdef double a = edge.reference, b = edge.velocity, reach2, start, nearest
    if leg.course == INWARD:
        a = a if b > 0 else -a
        reach2 = leg.cut2 + min(a * a, leg.nearest2 - flat.distance2)
        edge.end = (sqrt(max(reach2, 0.0)) - a) / fabs(b)
        edge.mass = 1 / (2 + 2 * a) if a > 0 else 0.5 - a
        if leg.nearest2 > flat.distance2:  # in a tail the child dies at this rate, errors and all
            edge.mass = min(edge.mass, 0.7 * fabs(b) / (leg.nearest2 - flat.distance2))
    elif leg.course == SCALING:
        edge.end, edge.mass = sqrt(leg.cut2 / (flat.speed2 + b * b)), 0.5
    else:
        start = a + edge.offset
        nearest = min(fabs(start), fabs(start + b)) * (start * (start + b) > 0)
        edge.end = INFINITY
        edge.mass = 0.4 * min(fabs(b), 2.5) * exp(min(0.5 * (a - nearest) * (a + nearest), 80.0))


cdef inline double _rounding(const Face* face, double radius) noexcept nogil:
    """A term's relative error. Only the shortest normals exhaust double-double arithmetic."""
    cdef double z = fabs(face.reference)
    return EPSILON * (1 + z) * (z + (1 + radius) * (1 + EPSILON * face.inverse * face.inverse))


cdef class Lattice:
    def __cinit__(self, Flats flats, Workers workers):
        cdef int code
        self.flats, self.workers = flats, workers
        self.nodes.item, self.edges.item = sizeof(Node), sizeof(Edge)
        self.derivatives.item, self.table.item = sizeof(Derivative), sizeof(Entry)
        self.constant_from.item, self.curves.item = sizeof(float), 8 * NODES
        self.keys = <uint64_t*> malloc(16 * flats.p)
        if self.keys == NULL:
            raise MemoryError
        for code in range(2 * flats.p):
            self.keys[code] = scramble(code)

    def __dealloc__(self):
        free(self.keys)
        free(self.nodes.data)
        free(self.constant_from.data)
        free(self.edges.data)
        free(self.derivatives.data)
        free(self.table.data)
        free(self.curves.data)

    cdef int reserve(self, Store* store, Py_ssize_t count) except -1 nogil:
        if count <= store.capacity:
            return 0
        count = max(count, store.capacity * 3 // 2, 64)
        self.workers.allow(
            (count - store.capacity) * <double> store.item
            + self.nodes.capacity * self.nodes.item + self.edges.capacity * self.edges.item
            + self.table.capacity * self.table.item + self.curves.capacity * self.curves.item
        )
        cdef void* data = realloc(store.data, count * store.item) if count < 2.0**31 else NULL
        if data == NULL:
            with gil:
                raise MemoryError
        store.data, store.capacity = data, count
        return 0

    cdef int tabulate(self, Leg leg) except -1 nogil:
        """Tabulate for the limits that the flats hold. The root is the last node, if it exists."""
        self.leg, self.neglected = leg, exp(-0.5 * leg.cut2)
        while True:
            self.nodes.count = self.edges.count = self.derivatives.count = 0
            self.fastest2 = self.steepest = self.last = 0
            self.slowest_pair, self.visited = INFINITY, 0
            self.table.count = 256
            self.reserve(&self.table, self.table.count)
            memset(self.table.data, 0, self.table.count * sizeof(Entry))
            self.flats.enter_root()
            self._visit(0, -1, 0, 0)
            if not (leg.first and self.flats.settle_thresholds()):
                break
        if self.nodes.count and (<Node*> self.nodes.data)[self.nodes.count - 1].depth:
            self.nodes.count = 0
        return 0

    cdef bint enter(self, int depth) noexcept nogil:
        """Find a flat's faces. False if no part of the polyhedron that matters lies in it."""
        cdef const Flat* flat = self.flats.stack + depth
        cdef int k
        if not self.flats.find_faces(depth):
            return False
        for k in range(flat.count):
            if flat.faces[k].distance < 0 and not self.reaches(depth, flat.faces + k):
                return False
        return True

    cdef bint reaches(self, int depth, const Face* face) noexcept nogil:
        cdef double distance2 = self.flats.stack[depth].true_distance2 + face.distance**2
        return not self.leg.prune or distance2 <= self.leg.nearest2 + self.leg.cut2

    cdef int _visit(self, int depth, int last_face, uint64_t key,
                    uint64_t mirrored) except -1 nogil:
        cdef const Flat* flat = self.flats.stack + depth
        cdef const Face* face
        cdef int k, j, projected = -1, rank = self.flats.shape.rank
        self.workers.spend(100 + self.flats.p * (rank + 30))
        if not self.enter(depth):
            return 0
        for k in range(flat.count if depth < rank - 1 else 0):
            face = flat.faces + k
            j = face.code // 2
            if face.code <= last_face or not self.reaches(depth, face):
                continue
            if self.leg.mirror and depth == 0 and face.code % 2:
                continue
            if j != projected:
                self.flats.project(depth, j)
                projected = j
            self.flats.move(depth, face)
            self.flats.fixed[j] = True
            self._visit(depth + 1, face.code, key + self.keys[face.code],
                        mirrored + self.keys[face.code ^ 1])
            self.flats.fixed[j] = False
        return self._finish(depth, last_face, key, mirrored)

    cdef int _finish(self, int depth, int last_face, uint64_t key,
                     uint64_t mirrored) except -1 nogil:
        """Store a set, all of whose supersets are stored."""
        cdef const Leg* leg = &self.leg
        cdef const Flat* flat = self.flats.stack + depth
        cdef const Face* face
        cdef Edge* edge
        cdef Entry* entry
        cdef Py_ssize_t first_edge = self.edges.count
        cdef bint on_line = depth == self.flats.shape.rank - 1
        cdef bint closed = False, inside = True, linked = False, opening = True
        cdef double until = 0, emptied = INFINITY, radius = sqrt(flat.distance2)
        cdef double slowest = INFINITY, next_slowest = INFINITY, speed, unit
        cdef uint64_t wanted
        cdef int k, child
        for k in range(flat.count):
            closed |= leg.pinned[flat.faces[k].code // 2]
        self.reserve(&self.edges, first_edge + flat.count)
        for k in range(flat.count):
            face, edge = flat.faces + k, <Edge*> self.edges.data + self.edges.count
            inside &= face.distance >= 0
            opening &= face.velocity >= 0
            if not self.reaches(depth, face):
                continue
            speed = fabs(face.velocity) / face.inverse
            slowest, next_slowest = min(slowest, speed), min(next_slowest, max(slowest, speed))
            edge.reference, edge.offset, edge.velocity = face.reference, face.offset, face.velocity
            if leg.course == INWARD and fabs(face.velocity) < 1e-17:
                edge.velocity = 1e-17 if face.velocity >= 0 else -1e-17
            _shape_term(leg, flat, edge)
            if leg.course == INWARD and edge.velocity < 0:  # G_S <= Phi(z) is then dead too
                emptied = min(emptied, <double> edge.end)
            if on_line:
                child = self._add_vertex(depth, face)
            else:
                wanted = key + self.keys[face.code]
                if leg.mirror:
                    wanted = min(wanted, mirrored + self.keys[face.code ^ 1])
                entry = _slot(&self.table, wanted)
                if entry.key == 0:
                    continue
                child = entry.node
            linked, unit = True, 1 / leg.unit[face.code // 2]
            if depth <= 1:
                self.reserve(&self.derivatives, self.derivatives.count + 1)
                (<Derivative*> self.derivatives.data)[self.derivatives.count] = Derivative(
                    last_face, face.code, child, face.reference,
                    face.offset + face.velocity * (leg.course == GROWING),
                    0.3989422804014327 * face.inverse * unit,
                )
                self.derivatives.count += 1
            if leg.course == INWARD and (<Node*> self.nodes.data)[child].value == 0:
                edge.end = min(edge.end, (<float*> self.constant_from.data)[child])
            if closed or edge.velocity == 0 or not edge.end > 0:
                continue
            edge.child, edge.gain = child, 0.3989422804014327 * edge.velocity * unit
            edge.mass *= unit
            edge.rounding = _rounding(face, radius)
            until = max(until, <double> edge.end)
            self.edges.count += 1
        if not (linked or inside):
            return 0

        cdef double weight = exp(min(0.5 * (leg.nearest2 - flat.distance2), 10.0))
        cdef bint full = not closed and (opening if leg.course == INWARD else flat.count == 0)
        cdef Node* node = self._add_node(depth, weight if full else 0, min(until, emptied))
        node.first_edge, node.edges = first_edge, self.edges.count - first_edge
        if not closed and leg.course != GROWING:
            node.error = min(self.neglected, weight) * 0.05 * flat.count
        if leg.course == INWARD and node.edges:
            self.slowest_pair = min(self.slowest_pair, next_slowest)
        self._note_pace(flat.distance2, flat.approach, flat.speed2)
        if depth:
            self._remember(min(key, mirrored) if leg.mirror else key, self.nodes.count - 1)
        return 0

    cdef Node* _add_node(self, int depth, double value, double until) except NULL nogil:
        cdef Py_ssize_t at = self.nodes.count
        self.reserve(&self.nodes, at + 1)
        self.reserve(&self.constant_from, at + 1)
        cdef Node* node = <Node*> self.nodes.data + at
        self.nodes.count += 1
        if self.leg.first:
            node.value, node.error2 = value, 0
        node.peak, node.error, node.depth, node.edges = fabs(node.value), 0, depth, 0
        (<float*> self.constant_from.data)[at], self.last = until, max(self.last, until)
        return node

    cdef int _add_vertex(self, int depth, const Face* face) except -1 nogil:
        """The end of a line. It needs no flat, so each line has a copy and none is looked up."""
        cdef const Flat* line = self.flats.stack + depth
        cdef double start = face.reference + face.offset
        cdef double distance2 = line.distance2 + start * start
        self._add_node(depth + 1, exp(min(0.5 * (self.leg.nearest2 - distance2), 10.0)), 0)
        self._note_pace(distance2, line.approach + start * face.velocity,
                        line.speed2 + face.velocity * face.velocity)
        return self.nodes.count - 1

    cdef void _note_pace(self, double distance2, double approach, double speed2) noexcept nogil:
        """Track the fastest Gaussian and the steepest exponential that panels must resolve."""
        if speed2 <= self.fastest2 and fabs(approach) <= self.steepest:
            return
        cdef double t = 0
        if self.leg.course == GROWING and approach < 0:
            t = min(-approach / speed2, 1.0)
        distance2 += t * (2 * approach + t * speed2)
        # A panel's error goes with the 33rd power of its width, so faint sets allow wider ones.
        cdef double allowance = exp(-max(distance2 - self.leg.nearest2, 0.0) / 66)
        self.fastest2 = max(self.fastest2, speed2 * allowance * allowance)
        self.steepest = max(self.steepest, fabs(approach) * allowance)

    cdef int _remember(self, uint64_t key, int node) except -1 nogil:
        cdef Py_ssize_t k, size = self.table.count
        cdef Entry* old
        if 2 * self.visited >= size:  # park the entries behind a table four times as large
            self.reserve(&self.table, 5 * size)
            old = <Entry*> self.table.data + 4 * size
            for k in range(size):
                old[k] = (<Entry*> self.table.data)[k]
            self.table.count = 4 * size
            memset(self.table.data, 0, 4 * size * sizeof(Entry))
            for k in range(size):
                if old[k].key:
                    _slot(&self.table, old[k].key)[0] = old[k]
        _slot(&self.table, key)[0] = Entry(key, node)
        self.visited += 1
        return 0
