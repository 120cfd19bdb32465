// The Python module `jlindex.disk._file_size`: a file's size, without letting go of the GIL.
//
// Every search asks for it. `os.lseek` hands the GIL to another thread, and getting it back can
// take as long as the search.
#include "../engine/native/python_api.h"
// Python's header must come before the standard ones.

#include <unistd.h>

namespace {

PyObject* file_size(PyObject*, PyObject* file) {
  const int descriptor = PyObject_AsFileDescriptor(file);
  if (descriptor < 0) return nullptr;
  const off_t size = lseek(descriptor, 0, SEEK_END);
  return size < 0 ? PyErr_SetFromErrno(PyExc_OSError) : PyLong_FromLongLong(size);
}

PyMethodDef methods[] = {{"file_size", file_size, METH_O, nullptr}, {}};
PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "_file_size", nullptr, -1, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__file_size() { return PyModule_Create(&definition); }
