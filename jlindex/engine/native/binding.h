// What the module's Python types share: errors, and arrays that are passed in.
#pragma once

#include "python_api.h"
// Python's header must come before the standard ones.

#include <cstdint>
#include <stdexcept>

#include "search.h"

namespace jlindex {

struct PythonError {};  // Python's error indicator is set

inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

// Runs `call`, and turns what it throws into a Python exception.
template <typename Call>
PyObject* guarded(Call call) {
  try {
    return call();
  } catch (const PythonError&) {
  } catch (const std::invalid_argument& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const std::exception&) {
    PyErr_NoMemory();  // the containers throw nothing else
  }
  return nullptr;
}

// A contiguous array, kept alive. None gives an absent one.
class Buffer {
 public:
  explicit Buffer(PyObject* object, int flags = PyBUF_SIMPLE) {
    if (object != Py_None && PyObject_GetBuffer(object, &view_, flags) < 0) throw PythonError();
  }
  Buffer(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  template <typename T>
  Span<T> span() const {
    const bool fits =
        view_.itemsize == sizeof(T) && reinterpret_cast<uintptr_t>(view_.buf) % alignof(T) == 0;
    require(!view_.len || fits, "an array has the wrong type or is not aligned");
    return {static_cast<const T*>(view_.buf), view_.len / sizeof(T)};
  }

  template <typename T>
  T* room_for(size_t count) const {
    require(span<T>().size == count, "an array for results has the wrong size");
    return static_cast<T*>(view_.buf);
  }

 private:
  Py_buffer view_ = {};
};

template <typename Function>
PyMethodDef fast_method(const char* name, Function function) {
  const auto untyped = reinterpret_cast<void (*)()>(function);
  return {name, reinterpret_cast<PyCFunction>(untyped), METH_FASTCALL, nullptr};
}

extern PyType_Spec postings_spec;  // in postings_type.cpp

}  // namespace jlindex
