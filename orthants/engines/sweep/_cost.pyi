# Used only by other kernels, through _census.pxd.
