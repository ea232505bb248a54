# Used only by other kernels, through _box_plan.pxd.
