# Used only by other kernels, through _lattice.pxd.
