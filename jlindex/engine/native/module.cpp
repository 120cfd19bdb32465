// The Python module `jlindex.engine._native`. _native.pyi documents it.
//
// It uses Python's C API, where a call costs less than through a binding library.
#include "python_api.h"
// Python's header must come before the standard ones.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <deque>
#include <initializer_list>
#include <memory>
#include <stdexcept>
#include <string>

#include "binding.h"
#include "gil.h"
#include "search.h"

namespace jlindex {
namespace {

// Reads the options of a search from a dict. One that is left out is absent, or 0.
class Options {
 public:
  Options(PyObject* options, std::deque<Buffer>& buffers) : options_(options), buffers_(buffers) {}

  template <typename T>
  Span<T> array(const char* name) {
    PyObject* value = find(name);
    return buffers_.emplace_back(value ? value : Py_None).span<T>();
  }

  Codes codes(const char* name, size_t stride, size_t unit = kCacheLine) {
    const Span<uint8_t> bytes = array<uint8_t>(name);
    if (!bytes.size) return {};
    require(stride && stride % unit == 0, "codes must fill whole cache lines");
    require(bytes.size % stride == 0 && bytes.size / stride <= INT32_MAX, "codes do not fit");
    return {bytes.data, bytes.size / stride, stride};
  }

  size_t count(const char* name) {
    PyObject* value = find(name);
    return checked(value ? PyLong_AsSize_t(value) : 0);
  }

  float number(const char* name) {
    PyObject* value = find(name);
    return static_cast<float>(checked(value ? PyFloat_AsDouble(value) : 0));
  }

  bool has_text(const char* name, const char* text) const {
    PyObject* value = PyDict_GetItemString(options_, name);
    return value && PyUnicode_Check(value) && !PyUnicode_CompareWithASCIIString(value, text);
  }

  // The place of the option's value among the choices.
  int choice(const char* name, std::initializer_list<const char*> choices) {
    int place = 0;
    for (const char* text : choices) {
      if (has_text(name, text)) return place;
      place++;
    }
    throw std::invalid_argument(std::string("unknown ") + name);
  }

 private:
  PyObject* find(const char* name) { return PyDict_GetItemString(options_, name); }

  template <typename T>
  static T checked(T value) {
    if (PyErr_Occurred()) throw PythonError();
    return value;
  }

  PyObject* options_;
  std::deque<Buffer>& buffers_;
};

template <typename Value>
void read_vectors(Options& options, Dtype dtype, Search& search) {
  const Span<Value> values = options.array<Value>("vectors");
  search.vectors = reinterpret_cast<const uint8_t*>(values.data);
  search.dtype = dtype;
  search.width = options.count("width");
  search.row_bytes = search.width * sizeof(Value);
  search.row_count = search.width ? values.size / search.width : 0;
}

Search read_search(Options options) {
  Search search;
  for (const Instructions* each : available_instructions()) {
    if (options.has_text("instructions", each->name)) search.instructions = each;
  }
  search.metric = Metric(options.choice("metric", {"l2", "cosine", "ip"}));
  search.method = Method(options.choice("method", {"exact", "scan", "lists", "graph"}));
  search.k = options.count("k");
  if (options.has_text("dtype", "float16")) {
    read_vectors<Half>(options, kFloat16, search);
  } else if (options.has_text("dtype", "uint8")) {
    read_vectors<uint8_t>(options, kUint8, search);
  } else if (options.has_text("dtype", "int8")) {
    read_vectors<int8_t>(options, kInt8, search);
  } else {
    read_vectors<float>(options, kFloat32, search);
  }
  search.inverse_norms = options.array<float>("inverse_norms");
  search.mask = options.array<uint8_t>("mask");
  search.share = options.number("share");
  search.unindexed = options.array<int64_t>("unindexed");
  search.max_magnitude = options.number("max_magnitude");
  search.center = options.array<float>("center");
  search.matrix = options.codes("matrix", options.count("matrix_stride"));
  search.dim = options.count("dim");
  const size_t stride = options.count("stride");
  search.codes = options.codes("codes", stride);
  search.row_of_label = options.array<int32_t>("row_of_label");
  search.label_of_row = options.array<int32_t>("label_of_row");
  search.centers = options.codes("centers", stride);
  search.list_starts = options.array<int32_t>("list_starts");
  search.entries = options.array<int32_t>("entries");
  search.entry_codes = options.codes("entry_codes", stride);
  search.links = options.array<int32_t>("links");
  search.degree = search.codes.count ? search.links.size / search.codes.count : 0;
  search.sketches = options.codes("sketches", stride / kSketchesPerCode, sizeof(uint64_t));
  search.depth = std::max(search.k, options.count("depth"));
  search.first_lists = options.count("first_lists");
  search.stop_margin = options.number("stop_margin");
  search.stop_discount = options.number("stop_discount");
  search.rerank_margin = options.number("rerank_margin");
  search.inner_margin = options.number("inner_margin");
  search.code_noise = options.number("code_noise");
  search.least_distance = options.number("least_distance");
  search.row_length = options.number("row_length");
  search.link.occlusion = options.number("link_occlusion");
  search.link.most = std::min(search.degree, options.count("link_most"));
  search.fetch.quick_reads = options.count("fetch_quick_reads");
  search.fetch.disk_time = options.number("fetch_disk_time");
  search.fetch.row_time = options.number("fetch_row_time");
  search.fetch.asking_time = options.number("fetch_asking_time");
  search.walk_budget = options.count("walk_budget");
  search.least_share = options.number("least_share");
  search.sweep.slack = options.number("sweep_slack");
  search.sweep.margin_share = options.number("sweep_margin_share");
  search.sweep.least_value = options.number("sweep_least_value");
  search.sweep.idle_growth = options.number("sweep_idle_growth");
  search.sweep.idle_rows = options.count("sweep_idle_rows");
  search.sweep.idle_lists = options.count("sweep_idle_lists");
  search.cutoff.least_errors = options.count("cutoff_least_errors");
  search.cutoff.deviations = options.number("cutoff_deviations");
  search.cutoff.least_slope = options.number("cutoff_least_slope");
  return search;
}

// The kernel relies on these sizes, and on nothing that is in the arrays.
void check_sizes(const Search& search) {
  require(search.instructions, "this processor lacks these instructions");
  require(search.k > 0 && search.k <= INT32_MAX, "k is out of range");
  require(search.row_count <= INT32_MAX, "there are too many rows");
  require(!search.mask.data || search.mask.size >= search.row_count, "the mask is too short");
  require(!search.inverse_norms.data || search.inverse_norms.size >= search.row_count,
          "there are too few norms");
  if (search.method == Method::kExact) return;
  require(search.codes.count && search.dim <= search.codes.max_dim(), "the codes are too short");
  require(search.row_of_label.size == search.codes.count, "each code needs a row");
  require(!search.center.data || search.center.size == search.width, "the center does not fit");
  require(!search.matrix.data ||
              (search.matrix.count == search.dim && search.width <= search.matrix.max_dim()),
          "the matrix does not fit");
  require(!search.centers.count || search.list_starts.size == search.centers.count + 1,
          "each list needs a start");
  require(!search.sketches.count || search.sketches.count == search.codes.count,
          "each code needs a sketch");
  require(search.method != Method::kGraph || (search.degree && search.degree <= kBatch &&
                                              search.entries.size == search.entry_codes.count),
          "the graph needs links and entries");
}

struct Prepared {
  Search search;
  std::deque<Buffer> buffers;
};

struct SearchObject {
  PyObject ob_base;
  Prepared* prepared;
};

const Search& search_of(PyObject* self) {
  return reinterpret_cast<SearchObject*>(self)->prepared->search;
}

Workspace& workspace() {
  constexpr size_t kKeptCandidates = size_t{1} << 18;  // more room than this is given back
  thread_local Workspace space;
  const size_t room =
      space.shortlist.capacity() + space.hits.capacity() + space.gathered.capacity();
  if (room > kKeptCandidates) space = Workspace();
  return space;
}

// Queries as they are, their projections, or both.
class Queries {
 public:
  Queries(const Search& search, PyObject* vectors, PyObject* projections)
      : search_(search),
        vector_buffer_(vectors),
        projection_buffer_(projections),
        vectors_(vector_buffer_.span<float>()),
        projections_(projection_buffer_.span<float>()) {
    require(vectors_.data ? search.width : search.dim, "there is nothing to search with");
    count_ = vectors_.data ? vectors_.size / search.width : projections_.size / search.dim;
    require(!vectors_.data || vectors_.size == count_ * search.width, "the queries do not fit");
    if (projections_.data) {
      require(projections_.size == count_ * search.dim, "the projections do not fit");
    } else if (search.method != Method::kExact) {
      require(search.matrix.data || search.dim == search.width, "projections are needed");
    }
  }

  size_t count() const { return count_; }
  bool has_vectors() const { return vectors_.data; }

  bool take(size_t place, Query& query) const {
    if (has_vectors() && !take_query(search_, &vectors_[place * search_.width], query))
      return false;
    if (search_.method == Method::kExact) return true;
    if (projections_.data) {
      take_projection(search_, &projections_[place * search_.dim], query);
    } else {
      project_query(search_, query);
    }
    return true;
  }

  void take_valid(size_t place, Query& query) const {
    require(take(place, query), "a query has a value that is not allowed");
  }

 private:
  const Search& search_;
  const Buffer vector_buffer_, projection_buffer_;
  const Span<float> vectors_, projections_;
  size_t count_;
};

// Some rows for each query.
class RowLists {
 public:
  RowLists(const Buffer& rows, const Buffer& starts, size_t count)
      : rows_(rows.span<int32_t>()), starts_(starts.span<int64_t>()) {
    require(starts_.size == count + 1 && std::is_sorted(starts_.begin(), starts_.end()) &&
                starts_[0] >= 0 && static_cast<size_t>(starts_[count]) <= rows_.size,
            "the lists of rows do not fit the queries");
  }

  Span<int32_t> operator[](size_t place) const {
    return {rows_.data + starts_[place], static_cast<size_t>(starts_[place + 1] - starts_[place])};
  }

 private:
  const Span<int32_t> rows_;
  const Span<int64_t> starts_;
};

PyObject* as_bytes(const std::vector<Hit>& hits) {
  return PyBytes_FromStringAndSize(reinterpret_cast<const char*>(hits.data()),
                                   hits.size() * sizeof(Hit));
}

float distance_of(const Search& search, Hit hit) {
  return search.metric == Metric::kL2 ? std::sqrt(hit.score) : hit.score;
}

PyObject* nearest(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 4, "nearest takes 4 arguments");
    const Search& search = search_of(self);
    const Queries queries(search, arguments[0], arguments[1]);
    require(queries.has_vectors(), "nearest needs the queries themselves");
    const Buffer row_buffer(arguments[2], PyBUF_WRITABLE);
    const Buffer distance_buffer(arguments[3], PyBUF_WRITABLE);
    int64_t* rows = row_buffer.room_for<int64_t>(queries.count() * search.k);
    float* distances = distance_buffer.room_for<float>(queries.count() * search.k);
    size_t done = 0;
    without_gil([&] {
      Workspace& space = workspace();
      for (; done < queries.count() && queries.take(done, space.query); done++) {
        find_nearest(search, space);
        if (space.hits.size() < search.k) break;
        for (const Hit& hit : space.hits) {
          *rows++ = hit.row;
          *distances++ = distance_of(search, hit);
        }
      }
    });
    return PyLong_FromSize_t(done);
  });
}

// A new list, of `number_of(hit)` for each hit.
template <typename NumberOf>
PyObject* as_list(const std::vector<Hit>& hits, NumberOf number_of) {
  PyObject* list = PyList_New(hits.size());
  for (size_t i = 0; list && i < hits.size(); i++) {
    PyObject* number = PyLong_FromLongLong(number_of(hits[i]));
    if (!number || PyList_SetItem(list, i, number) < 0) Py_CLEAR(list);
  }
  return list;
}

PyObject* nearest_one(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&]() -> PyObject* {
    require(argument_count == 4, "nearest_one takes 4 arguments");
    const Search& search = search_of(self);
    const Queries queries(search, arguments[0], arguments[1]);
    require(queries.has_vectors() && queries.count() == 1, "nearest_one needs one query");
    const Buffer name_buffer(arguments[2]);
    const Span<int64_t> names = name_buffer.span<int64_t>();
    require(!names.data || names.size >= search.row_count, "there are too few names");
    const Buffer distance_buffer(arguments[3], PyBUF_WRITABLE);
    float* distances = distance_buffer.room_for<float>(search.k);
    std::vector<Hit> hits;  // making a list can run Python code, which may search on this thread
    without_gil([&] {
      Workspace& space = workspace();
      if (!queries.take(0, space.query)) return;
      find_nearest(search, space);
      for (const Hit& hit : space.hits) {
        if (names.data) prefetch(&names[hit.row]);
        *distances++ = distance_of(search, hit);
      }
      hits = space.hits;
    });
    if (hits.size() < search.k) Py_RETURN_NONE;
    return as_list(hits, [&](Hit hit) { return names.data ? names[hit.row] : hit.row; });
  });
}

PyObject* candidates(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 6, "candidates takes 6 arguments");
    const Search& search = search_of(self);
    require(search.method != Method::kExact, "an exact search has no candidates");
    const Queries queries(search, arguments[0], arguments[1]);
    const Buffer hidden_buffer(arguments[2]);
    const Buffer starts_buffer(arguments[3]);
    const RowLists hidden(hidden_buffer, starts_buffer, queries.count());
    const size_t most = PyLong_AsSize_t(arguments[4]);
    if (PyErr_Occurred()) throw PythonError();
    const Buffer counts_buffer(arguments[5], PyBUF_WRITABLE);
    int64_t* counts = counts_buffer.room_for<int64_t>(4 * queries.count());
    std::vector<Hit> found;
    without_gil([&] {
      Workspace& space = workspace();
      for (size_t i = 0; i < queries.count(); i++) {
        queries.take_valid(i, space.query);
        const Work work = find_candidates(search, hidden[i], space);
        std::vector<Hit>& hits = space.hits;
        if (hits.size() > most) {
          std::nth_element(hits.begin(), hits.begin() + most, hits.end());
          hits.resize(most);
        }
        found.insert(found.end(), hits.begin(), hits.end());
        const int64_t hit_count = hits.size();
        for (int64_t each : {hit_count, work.steps, work.gathered, work.scanned}) *counts++ = each;
      }
    });
    return as_bytes(found);
  });
}

PyObject* below(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 4, "below takes 4 arguments");
    const Search& search = search_of(self);
    require(search.method == Method::kScan, "below needs a scan");
    const Queries queries(search, Py_None, arguments[0]);
    const Buffer limit_buffer(arguments[1]);
    const Span<float> limits = limit_buffer.span<float>();
    require(limits.size == queries.count(), "each query needs a limit");
    const size_t most = PyLong_AsSize_t(arguments[2]);
    if (PyErr_Occurred()) throw PythonError();
    require(most > 0, "most is out of range");
    const Buffer counts_buffer(arguments[3], PyBUF_WRITABLE);
    int64_t* counts = counts_buffer.room_for<int64_t>(queries.count());
    std::vector<Hit> found;
    without_gil([&] {
      std::vector<ScannedQuery> scanned(queries.count());
      for (size_t i = 0; i < scanned.size(); i++) {
        queries.take_valid(i, scanned[i].query);
        scanned[i].limit = limits[i];
      }
      find_below(search, scanned, most, workspace());
      for (const ScannedQuery& each : scanned) {
        found.insert(found.end(), each.hits.begin(), each.hits.end());
        *counts++ = each.hits.size();
      }
    });
    return as_bytes(found);
  });
}

PyObject* within(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 2, "within takes 2 arguments");
    const Search& search = search_of(self);
    const Queries queries(search, arguments[0], Py_None);
    require(search.method == Method::kExact && queries.count() == 1,
            "within needs an exact search and one query");
    const float limit = static_cast<float>(PyFloat_AsDouble(arguments[1]));
    if (PyErr_Occurred()) throw PythonError();
    Workspace& space = workspace();
    without_gil([&] {
      queries.take_valid(0, space.query);
      find_within(search, limit, space);
    });
    return as_bytes(space.hits);
  });
}

PyObject* score(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 4, "score takes 4 arguments");
    const Search& search = search_of(self);
    const Queries queries(search, arguments[0], Py_None);
    const Buffer row_buffer(arguments[1]);
    const Buffer starts_buffer(arguments[2]);
    const Buffer score_buffer(arguments[3], PyBUF_WRITABLE);
    const RowLists lists(row_buffer, starts_buffer, queries.count());
    const Span<int32_t> rows = row_buffer.span<int32_t>();
    const auto is_stored = [&](size_t row) { return row < search.row_count; };
    require(std::all_of(rows.begin(), rows.end(), is_stored), "there is no such row");
    float* scores = score_buffer.room_for<float>(rows.size);
    without_gil([&] {
      Query& query = workspace().query;
      for (size_t i = 0; i < queries.count(); i++) {
        if (!lists[i].size) continue;
        queries.take_valid(i, query);
        score_rows(search, query, lists[i], scores + (lists[i].data - rows.data));
      }
    });
    Py_RETURN_NONE;
  });
}

PyObject* gather(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 2, "gather takes 2 arguments");
    const Search& search = search_of(self);
    const Buffer row_buffer(arguments[0]);
    const Buffer value_buffer(arguments[1], PyBUF_WRITABLE);
    const Span<int32_t> rows = row_buffer.span<int32_t>();
    const auto is_stored = [&](size_t row) { return row < search.row_count; };
    require(std::all_of(rows.begin(), rows.end(), is_stored), "there is no such row");
    float* values = value_buffer.room_for<float>(rows.size * search.width);
    without_gil([&] { gather_rows(search, rows, values); });
    Py_RETURN_NONE;
  });
}

PyObject* link(PyObject* self, PyObject* const* arguments, Py_ssize_t argument_count) {
  return guarded([&] {
    require(argument_count == 5, "link takes 5 arguments");
    const Search& search = search_of(self);
    require(search.method == Method::kGraph && search.metric != Metric::kInnerProduct,
            "link needs a graph of distances");
    const Buffer label_buffer(arguments[0]);
    const Buffer offered_buffer(arguments[1]);
    const Buffer starts_buffer(arguments[2]);
    const Buffer link_buffer(arguments[4], PyBUF_WRITABLE);
    const bool walks = arguments[3] == Py_True;
    const Span<int32_t> labels = label_buffer.span<int32_t>();
    const auto has_code = [&](size_t label) { return label < search.codes.count; };
    require(std::all_of(labels.begin(), labels.end(), has_code), "there is no such label");
    const RowLists offered(offered_buffer, starts_buffer, labels.size);
    int32_t* links = link_buffer.room_for<int32_t>(labels.size * search.degree);
    without_gil([&] {
      Workspace& space = workspace();
      for (size_t i = 0; i < labels.size; i++) {
        choose_links(search, labels[i], offered[i], walks, space, links + i * search.degree);
      }
    });
    Py_RETURN_NONE;
  });
}

PyObject* new_search(PyTypeObject* type, PyObject* positional, PyObject* options) {
  return guarded([&] {
    require(options && !PyTuple_Size(positional), "Search takes only keyword arguments");
    auto prepared = std::make_unique<Prepared>();
    prepared->search = read_search(Options(options, prepared->buffers));
    check_sizes(prepared->search);
    PyObject* self = PyType_GenericAlloc(type, 0);
    if (self) reinterpret_cast<SearchObject*>(self)->prepared = prepared.release();
    return self;
  });
}

void free_search(PyObject* self) {
  PyObject* type = reinterpret_cast<PyObject*>(Py_TYPE(self));
  delete reinterpret_cast<SearchObject*>(self)->prepared;
  PyObject_Free(self);
  Py_DECREF(type);
}

PyObject* instruction_sets(PyObject*, PyObject*) {
  return guarded([] {
    std::string names;
    for (const Instructions* each : available_instructions()) names.append(each->name).append(" ");
    return PyUnicode_FromString(names.c_str());
  });
}

PyMethodDef search_methods[] = {fast_method("nearest", nearest),
                                fast_method("nearest_one", nearest_one),
                                fast_method("candidates", candidates),
                                fast_method("below", below),
                                fast_method("score", score),
                                fast_method("gather", gather),
                                fast_method("link", link),
                                fast_method("within", within),
                                {}};
PyType_Slot search_slots[] = {{Py_tp_new, reinterpret_cast<void*>(new_search)},
                              {Py_tp_dealloc, reinterpret_cast<void*>(free_search)},
                              {Py_tp_methods, search_methods},
                              {}};
PyType_Spec search_spec = {"jlindex.engine._native.Search", sizeof(SearchObject), 0,
                           Py_TPFLAGS_DEFAULT, search_slots};
PyMethodDef module_methods[] = {{"instruction_sets", instruction_sets, METH_NOARGS, nullptr}, {}};
PyModuleDef definition = {PyModuleDef_HEAD_INIT,
                          "_native",
                          nullptr,
                          -1,
                          module_methods,
                          nullptr,
                          nullptr,
                          nullptr,
                          nullptr};

}  // namespace
}  // namespace jlindex

PyMODINIT_FUNC PyInit__native() {
  PyObject* result = PyModule_Create(&jlindex::definition);
  for (PyType_Spec* spec : {&jlindex::search_spec, &jlindex::postings_spec}) {
    PyObject* type = result ? PyType_FromSpec(spec) : nullptr;
    const char* name = std::strrchr(spec->name, '.') + 1;
    if (!type || PyModule_AddObjectRef(result, name, type) < 0) Py_CLEAR(result);
    Py_XDECREF(type);
  }
  return result;
}
