// Python's C API. Include this in place of Python.h.
//
// Only the stable part is used, so one wheel serves every Python from 3.11 on. A free-threaded
// Python lacks that part, and gets a build of its own.
#pragma once

#ifndef Py_GIL_DISABLED  // setup.py defines it
#define Py_LIMITED_API 0x030B0000
#endif
#include <Python.h>

// The headers of 3.12 and later leave out the new reference, without which 3.11 frees None.
#undef Py_RETURN_NONE
#undef Py_RETURN_TRUE
#undef Py_RETURN_FALSE
#define Py_RETURN_NONE return Py_NewRef(Py_None)
#define Py_RETURN_TRUE return Py_NewRef(Py_True)
#define Py_RETURN_FALSE return Py_NewRef(Py_False)
