// What a search is given, and the steps that it takes.
//
// The kernel only reads. Python chooses the method and every number below. The arrays' sizes are
// checked once, in module.cpp. Every label and row that is read from an array is checked where it
// is used, so damaged arrays give wrong hits at worst.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "instructions.h"
#include "seen.h"

namespace jlindex {

// An array that may be absent, in which case `data` is null.
template <typename T>
struct Span {
  const T* data = nullptr;
  size_t size = 0;

  const T& operator[](size_t place) const { return data[place]; }
  const T* begin() const { return data; }
  const T* end() const { return data + size; }
};

enum class Metric { kL2, kCosine, kInnerProduct };

// How candidates are found. With kExact there are none, and every selected row is compared.
enum class Method { kExact, kScan, kLists, kGraph };

// How a sweep uses sketches. engine/sketches.py explains each number.
struct SweepRule {
  float slack = 0;
  float margin_share = 0;
  float least_value = 0;
  float idle_growth = 0;
  size_t idle_rows = 0;
  size_t idle_lists = 0;
};

// How a re-rank leaves out candidates past the inner margin. engine/margins.py explains each
// number.
struct CutoffRule {
  size_t least_errors = 0;
  float deviations = 0;
  float least_slope = 0;
};

// How a row's links are chosen. engine/backends/refining.py explains each number.
struct LinkRule {
  float occlusion = 0;
  size_t most = 0;
};

// When scattered rows are asked of the disk together. engine/fetching.py explains each number.
struct FetchRule {
  size_t quick_reads = 0;
  float disk_time = 0;
  float row_time = 0;
  float asking_time = 0;
};

struct Search {
  const Instructions* instructions = nullptr;
  Metric metric = Metric::kL2;
  Method method = Method::kExact;
  size_t k = 0;

  // The original rows.
  const uint8_t* vectors = nullptr;
  Dtype dtype = kFloat32;
  size_t width = 0;
  size_t row_bytes = 0;
  size_t row_count = 0;
  Span<float> inverse_norms;  // under cosine, unless all rows have unit length
  Span<uint8_t> mask;         // the selected rows; absent if all are
  float share = 0;            // of the codes, whose rows are selected
  Span<int64_t> unindexed;    // selected rows that have no code, and are always compared
  float max_magnitude = 0;    // of a query's values

  // The projection. With no matrix, a query comes projected already or is used as it is.
  Span<float> center;
  Codes matrix;  // a code for each projected value
  size_t dim = 0;

  // The index.
  Codes codes;
  Span<int32_t> row_of_label;
  Span<int32_t> label_of_row;  // -1 for a row with no code
  Codes centers;               // of the lists, which a graph has too
  Span<int32_t> list_starts;   // labels, and then the end of the last list
  Span<int32_t> entries;       // the labels at which a walk may start
  Codes entry_codes;           // copies of their codes, side by side
  Span<int32_t> links;         // `degree` for each label, padded with -1
  size_t degree = 0;
  Codes sketches;  // one for each code. With these and a mask, a scan is a sweep

  // The effort. Margins are in units of a spread around the k-th best estimate: see `Shortlist`.
  size_t depth = 0;  // at least k: while searching, the limits follow the estimate of this rank
  float stop_margin = 0;
  float stop_discount =
      0;  // comes off a walk's margin where only `share` of nearby rows is selected
  float rerank_margin = 0;
  float inner_margin = 0;  // past this, a re-rank may leave out rows that have no real chance
  float code_noise = 0;
  float least_distance = 0;
  float row_length = 0;
  size_t first_lists = 0;  // these are always probed
  size_t walk_budget = 0;  // a walk that scores more codes than this gives way to a scan
  float least_share = 0;   // so does any search, if less of the nearby rows is selected
  SweepRule sweep;
  CutoffRule cutoff;
  LinkRule link;
  FetchRule fetch;

  const void* row(size_t number) const { return vectors + number * row_bytes; }
  const RowInstructions& row_instructions() const { return instructions->of_dtype[dtype]; }
};

// What finding one query's candidates took.
struct Work {
  int64_t steps = 0;     // lists probed, or rows whose links were followed
  int64_t gathered = 0;  // codes read from all over memory
  int64_t scanned = 0;   // codes read in order
};

struct Hit {
  float score;  // smaller is nearer
  int32_t row;

  bool operator<(const Hit& other) const {
    return score < other.score || (score == other.score && row < other.row);
  }
};

// Room for a rounded vector, on a cache line.
class RoundingBuffer {
 public:
  int8_t* for_stride(size_t stride) {
    bytes_.resize(2 * stride + kCacheLine);
    return bytes_.data() + (0 - reinterpret_cast<uintptr_t>(bytes_.data())) % kCacheLine;
  }

 private:
  std::vector<int8_t> bytes_;
};

// A query in each of its forms.
struct Query {
  std::vector<float> point;  // under cosine, at unit length
  bool is_zero = false;
  RoundedVector rounded;      // the projection
  double squared_length = 0;  // of the projection

  std::vector<float> centered;
  std::vector<float> projected;
  RoundingBuffer buffer;
};

// One thread's memory, kept from one query to the next.
struct Workspace {
  Query query;
  SeenLabels seen;
  std::vector<uint64_t> selected;
  std::vector<uint64_t> query_signs;
  std::vector<int32_t> gathered;
  std::vector<int32_t> promising;
  std::vector<float> center_scores;
  std::vector<Candidate> shortlist;
  std::vector<float> best_estimates;
  std::vector<float> unselected_estimates;
  std::vector<uint64_t> queue;
  std::vector<int32_t> rows;
  std::vector<Hit> candidates;
  float spread = 0;  // the unit of the candidates' margins
  std::vector<float> scores;
  std::vector<Hit> hits;
};

// query.cpp
// Scores all the codes. The scores are padded with NaN to a multiple of kBatch.
void score_all(const Instructions& instructions, const RoundedVector& vector, const Codes& codes,
               std::vector<float>& scores);
// False if a value is NaN or past `max_magnitude`.
bool take_query(const Search& search, const float* vector, Query& query);
void project_query(const Search& search, Query& query);
void take_projection(const Search& search, const float* projected, Query& query);

// candidates.cpp
// Leaves in `space.hits` the rows within the re-rank margin. Each one's score is the margin that it
// needs. The search behaves as if the `hidden` rows had never been stored.
Work find_candidates(const Search& search, Span<int32_t> hidden, Workspace& space);
// Leaves in `space.shortlist` the labels that a walk from this one finds, or that a search finds
// if this one has no links yet. The query is the label's own code.
void find_around(const Search& search, size_t label, Workspace& space);

// scan.cpp
struct ScannedQuery {
  Query query;
  float limit = 0;
  std::vector<Hit> hits;
};
// Gives each query the selected rows whose estimates are at most its limit, or the `most` best.
void find_below(const Search& search, std::vector<ScannedQuery>& queries, size_t most,
                Workspace& space);

// link.cpp
// Writes `degree` links for this label, padded with -1. They are chosen from the offered labels
// and, if it `walks`, from those around it. The codes must stand for distances.
void choose_links(const Search& search, size_t label, Span<int32_t> offered, bool walks,
                  Workspace& space, int32_t* links);

// sweep.cpp
class Shortlist;
// Adds to the shortlist the selected rows whose sketches do not rule them out.
void sweep(const Search& search, Workspace& space, Shortlist& shortlist, Work& work);

// rerank.cpp
// Writes each row's score: the distance, but squared under l2.
void score_rows(const Search& search, const Query& query, Span<int32_t> rows, float* out);
// Writes these rows as floats.
void gather_rows(const Search& search, Span<int32_t> rows, float* out);
// Leaves in `space.hits` the k nearest rows, nearest first.
void find_nearest(const Search& search, Workspace& space);
// Leaves in `space.hits` every selected row whose score is at most `limit`.
void find_within(const Search& search, float limit, Workspace& space);

}  // namespace jlindex
