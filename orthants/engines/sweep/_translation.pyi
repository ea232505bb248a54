# Used only by other kernels, through _translation.pxd.
