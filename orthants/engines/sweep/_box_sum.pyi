# Used only by other kernels, through _box_sum.pxd.
