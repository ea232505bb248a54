# Used only by other kernels, through _tilt.pxd.
