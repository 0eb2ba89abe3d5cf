# Array helpers for the bindings. They use NumPy's C interface because a memoryview costs as much as ten FFTs.

cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc

cnp.import_array()


cdef class Memory:
    """Bytes for the C, freed with this object."""

    cdef void *data
    cdef size_t size

    def __dealloc__(self):
        PyMem_Free(self.data)


cdef Memory allocate(size_t size):
    cdef Memory memory = Memory.__new__(Memory)
    memory.data = PyMem_Malloc(size)
    memory.size = size
    if memory.data == NULL:
        raise MemoryError(f"no memory for {size} bytes of working space")
    return memory


cdef inline cnp.ndarray contiguous(object values, int dtype):
    if type(values) is cnp.ndarray and cnp.PyArray_TYPE(values) == dtype and cnp.PyArray_ISCARRAY_RO(values):
        return values
    return cnp.PyArray_FROM_OTF(values, dtype, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef inline cnp.ndarray empty(int dtype, cnp.npy_intp rows, cnp.npy_intp columns=-1):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    return cnp.PyArray_EMPTY(1 if columns < 0 else 2, shape, dtype, 0)


cdef const void *table(object values, int dtype, Py_ssize_t size, list keep_alive) except? NULL:
    """Return the data of a table of `size` values, or NULL for None."""
    if values is None:
        return NULL
    cdef cnp.ndarray array = contiguous(values, dtype)
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"a table of the plan has {cnp.PyArray_SIZE(array)} values, not {size}")
    keep_alive.append(array)
    return array.data


cdef cnp.ndarray rows_of(object values, int dtype, Py_ssize_t columns):
    cdef cnp.ndarray array = contiguous(values, dtype)
    if array.ndim != 2 or array.shape[1] != columns:
        raise ValueError(f"expected rows of {columns} values, not shape {(<object>array).shape}")
    return array
