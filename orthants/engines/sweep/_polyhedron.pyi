# Used only by other kernels, through _polyhedron.pxd.
