// The Python type `Postings`. _native.pyi documents it.
#include "binding.h"
// Python's header must come before the standard ones.

#include <deque>
#include <memory>

#include "gil.h"
#include "postings.h"

namespace jlindex {
namespace {

struct PreparedPostings {
  Postings postings;
  std::deque<Buffer> buffers;

  template <typename T>
  Span<T> keep(PyObject* array) {
    return buffers.emplace_back(array).span<T>();
  }
};

struct PostingsObject {
  PyObject ob_base;
  PreparedPostings* prepared;
};

const Postings& postings_of(PyObject* self) {
  return reinterpret_cast<PostingsObject*>(self)->prepared->postings;
}

template <typename... Targets>
void unpack(PyObject* tuple, const char* format, Targets*... targets) {
  if (!tuple || !PyArg_ParseTuple(tuple, format, targets...)) throw PythonError();
}

Segment read_segment(PyObject* fields, PreparedPostings& prepared) {
  PyObject *terms, *starts, *peaks, *rows, *values, *hidden;
  Py_ssize_t first_row, end_row;
  unpack(fields, "OOOOOOnn", &terms, &starts, &peaks, &rows, &values, &hidden, &first_row,
         &end_row);
  const Segment segment = {prepared.keep<uint64_t>(terms),  prepared.keep<int64_t>(starts),
                           prepared.keep<uint32_t>(peaks),  prepared.keep<int32_t>(rows),
                           prepared.keep<uint32_t>(values), prepared.keep<int32_t>(hidden),
                           static_cast<size_t>(first_row),  static_cast<size_t>(end_row)};
  require(segment.starts.size == segment.terms.size + 1 && segment.peaks.size == segment.terms.size,
          "each term needs a start and a peak");
  require(segment.values.size == segment.rows.size, "each posting needs a value");
  require(segment.first_row <= segment.end_row && segment.end_row <= prepared.postings.row_count,
          "a segment's rows are out of range");
  return segment;
}

PyObject* new_postings(PyTypeObject* type, PyObject* arguments, PyObject*) {
  return guarded([&] {
    auto prepared = std::make_unique<PreparedPostings>();
    Postings& postings = prepared->postings;
    PyObject *segments, *scales, *offsets;
    Py_ssize_t row_count;
    int bm25;
    unpack(arguments, "OnpOOd", &segments, &row_count, &bm25, &scales, &offsets,
           &postings.greatest_offset);
    require(PyList_Check(segments), "the segments must be a list");
    require(row_count >= 0 && row_count <= INT32_MAX, "there are too many rows");
    postings.row_count = row_count;
    postings.bm25 = bm25;
    postings.scales = prepared->keep<double>(scales);
    postings.offsets = prepared->keep<double>(offsets);
    for (Span<double> each : {postings.scales, postings.offsets}) {
      require(!each.data || each.size == postings.row_count, "each row needs a scale or offset");
    }
    for (Py_ssize_t place = 0; place < PyList_Size(segments); place++) {
      postings.segments.push_back(read_segment(PyList_GetItem(segments, place), *prepared));
    }
    PyObject* self = PyType_GenericAlloc(type, 0);
    if (self) reinterpret_cast<PostingsObject*>(self)->prepared = prepared.release();
    return self;
  });
}

void free_postings(PyObject* self) {
  PyObject* type = reinterpret_cast<PyObject*>(Py_TYPE(self));
  delete reinterpret_cast<PostingsObject*>(self)->prepared;
  PyObject_Free(self);
  Py_DECREF(type);
}

// Runs `call` with the query whose fields are in this tuple.
template <typename Call>
void with_query(PyObject* fields, Call call) {
  TermQuery query;
  PyObject *terms, *weights, *bonuses;
  Py_ssize_t required;
  unpack(fields, "OOOndddd", &terms, &weights, &bonuses, &required, &query.damping,
         &query.length_damping, &query.origin, &query.least_score);
  const Buffer term_buffer(terms), weight_buffer(weights), bonus_buffer(bonuses);
  query.terms = term_buffer.span<uint64_t>();
  query.weights = weight_buffer.span<double>();
  query.bonuses = bonus_buffer.span<double>();
  query.required = required;
  require(query.weights.size == query.terms.size, "each term needs a weight");
  require(!query.bonuses.size || query.bonuses.size == query.terms.size, "each term needs a bonus");
  without_gil([&] { call(query); });
}

PyObject* best(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 4, "best takes 4 arguments");
    const Postings& postings = postings_of(self);
    const Buffer mask_buffer(arguments[1]);
    const Buffer row_buffer(arguments[2], PyBUF_WRITABLE);
    const Buffer score_buffer(arguments[3], PyBUF_WRITABLE);
    const Span<uint8_t> mask = mask_buffer.span<uint8_t>();
    require(!mask.data || mask.size >= postings.row_count, "the mask is too short");
    const size_t k = row_buffer.span<int64_t>().size;
    int64_t* rows = row_buffer.room_for<int64_t>(k);
    float* scores = score_buffer.room_for<float>(k);
    size_t count = 0;
    with_query(arguments[0], [&](const TermQuery& query) {
      if (!k) return;
      for (const Hit& hit : best_rows(postings, query, k, mask)) {
        rows[count] = hit.row;
        scores[count++] = postings.bm25 ? -hit.score : hit.score;
      }
    });
    return PyLong_FromSize_t(count);
  });
}

PyObject* sums(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 3, "sums takes 3 arguments");
    const Buffer row_buffer(arguments[1]);
    const Buffer sum_buffer(arguments[2], PyBUF_WRITABLE);
    const Span<int64_t> rows = row_buffer.span<int64_t>();
    double* out = sum_buffer.room_for<double>(rows.size);
    with_query(arguments[0],
               [&](const TermQuery& query) { sum_terms(postings_of(self), query, rows, out); });
    Py_RETURN_NONE;
  });
}

PyObject* counts(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 2, "counts takes 2 arguments");
    const Buffer term_buffer(arguments[0]);
    const Buffer count_buffer(arguments[1], PyBUF_WRITABLE);
    const Span<uint64_t> terms = term_buffer.span<uint64_t>();
    int64_t* out = count_buffer.room_for<int64_t>(terms.size);
    for (uint64_t term : terms) *out++ = count_rows(postings_of(self), term);
    Py_RETURN_NONE;
  });
}

PyMethodDef postings_methods[] = {
    fast_method("best", best), fast_method("sums", sums), fast_method("counts", counts), {}};
PyType_Slot postings_slots[] = {{Py_tp_new, reinterpret_cast<void*>(new_postings)},
                                {Py_tp_dealloc, reinterpret_cast<void*>(free_postings)},
                                {Py_tp_methods, postings_methods},
                                {}};

}  // namespace

PyType_Spec postings_spec = {"jlindex.engine._native.Postings", sizeof(PostingsObject), 0,
                             Py_TPFLAGS_DEFAULT, postings_slots};

}  // namespace jlindex
