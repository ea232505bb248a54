# Used only by other kernels, through _box_faces.pxd.
