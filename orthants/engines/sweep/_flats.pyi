# Used only by other kernels, through _flats.pxd.
