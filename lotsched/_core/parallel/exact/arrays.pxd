from lotsched._core.parallel.exact.model cimport DensePlant


cdef class PlantArrays:
    cdef DensePlant plant
    cdef tuple owners
