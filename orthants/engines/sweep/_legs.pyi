# Used only by other kernels, through _legs.pxd.
