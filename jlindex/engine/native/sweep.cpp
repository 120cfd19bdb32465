// Finding candidates among many selected rows that may lie anywhere.
//
// A sweep takes the lists in the order of their centers, so that its limit soon becomes tight. It
// reads the sketch of each selected row, and the code only if the sketch leaves the row a chance.
#include <algorithm>
#include <cmath>
#include <optional>

#include "labels.h"
#include "queue.h"
#include "shortlist.h"

namespace jlindex {
namespace {

constexpr size_t kRound = 256;  // labels that are gathered before their sketches are read

// The signs of the query's larger values, laid out like those of a sketch.
//
// After a random projection, a row's values are Gaussian. If its cosine with the query is c, its
// sign at a place where the query has the value v is on average c * sqrt(2 / pi) * v / rms, with a
// variance of at most 1. The sum of the agreeing signs less the others thus estimates c.
SketchedQuery sketch_query(const Search& search, const Query& query, std::vector<uint64_t>& words) {
  constexpr double kMeanMagnitude = 0.7979;  // of a standard Gaussian
  const size_t stride = search.codes.stride;
  const size_t quarter = (stride - sizeof(Trailer)) / 4;
  const size_t word_count = search.sketches.stride / sizeof(uint64_t);
  words.assign(2 * word_count, 0);
  uint8_t* signs = reinterpret_cast<uint8_t*>(words.data());
  uint8_t* used = signs + search.sketches.stride;
  const double length = std::sqrt(query.squared_length);
  const double rms = length / std::sqrt(search.dim) / query.rounded.step;
  int count = 0;
  int total = 0;
  for (size_t bit = 0; bit < 8; bit++) {
    const int8_t* values = query.rounded.values + bit / 4 * stride + (3 - bit % 4) * quarter;
    for (size_t i = 0; i < quarter; i++) {
      const bool is_used = std::abs(values[i]) > search.sweep.least_value * rms;
      signs[i] |= (values[i] > 0) << bit;
      used[i] |= is_used << bit;
      count += is_used;
      total += is_used * std::abs(values[i]);
    }
  }
  const bool by_products = search.metric == Metric::kInnerProduct;
  const double unit = total ? (by_products ? 1 : 2) * length * rms / (kMeanMagnitude * total) : 0;
  SketchedQuery sketched;
  sketched.signs = words.data();
  sketched.used = words.data() + word_count;
  sketched.offset = query.rounded.offset;
  sketched.square_weight = by_products ? 0 : 1;
  sketched.agreeing = static_cast<float>(-unit * count);
  sketched.per_difference = static_cast<float>(2 * unit);
  sketched.error = static_cast<float>(unit * std::sqrt(count));
  return sketched;
}

// How much has been swept.
struct Progress {
  size_t rows = 0;   // that are selected
  size_t lists = 0;  // that have any

  // Whether the rest can be left, given the progress when a row was last promising. Promising rows
  // far outnumber the candidates, so a long run without one shows that the lists are now too far.
  bool is_far_past(const Progress& last, const SweepRule& rule) const {
    return rows > rule.idle_growth * last.rows + rule.idle_rows &&
           lists > rule.idle_growth * last.lists + rule.idle_lists;
  }
};

class Sweep {
 public:
  Sweep(const Search& search, Workspace& space, Shortlist& shortlist, Work& work)
      : search_(search),
        instructions_(*search.instructions),
        space_(space),
        shortlist_(shortlist),
        work_(work),
        selected_(search, space),
        query_(sketch_query(search, space.query, space.query_signs)),
        gathered_(space.gathered),
        promising_(space.promising) {
    gathered_.clear();
    promising_.clear();
  }

  void run() {
    sweep_lists();
    // A graph's later rows are in no list, and nor is any row of a flat index.
    size_t first = search_.centers.count ? search_.list_starts[search_.centers.count] : 0;
    for (; first < search_.codes.count; first += kRound) {
      selected_.append(first, first + kRound, gathered_);
      if (gathered_.size() >= kRound) sift();
    }
    if (!gathered_.empty()) sift();
    score_promising();
  }

 private:
  void sweep_lists() {
    score_all(instructions_, space_.query.rounded, search_.centers, space_.center_scores);
    work_.scanned += search_.centers.count;
    Queue lists(space_.queue);
    for (size_t list = 0; list < search_.centers.count; list++) {
      lists.push({space_.center_scores[list], static_cast<int32_t>(list)});
    }
    Progress progress, last_promising;
    while (!lists.empty()) {
      const size_t list = lists.pop().label;
      const size_t known = gathered_.size();
      selected_.append(search_.list_starts[list], search_.list_starts[list + 1], gathered_);
      progress.rows += gathered_.size() - known;
      progress.lists += gathered_.size() > known;
      if (gathered_.size() < kRound) continue;
      sift();
      if (!promising_.empty()) last_promising = progress;
      if (progress.is_far_past(last_promising, search_.sweep)) return;
    }
  }

  // Keeps the gathered labels whose sketches are promising. Their codes are fetched now, and scored
  // in the next round.
  void sift() {
    const size_t total = gathered_.size();
    gathered_.resize(total + kSketchesAhead);
    for (size_t i = 0; i < kSketchesAhead; i++) prefetch(search_.sketches.at(gathered_[i]));
    if (!shared_error_) shared_error_ = mean_error(std::min(kBatch, total));
    score_promising();
    const float limit =
        shortlist_.limit(search_.sweep.margin_share * search_.rerank_margin) + *shared_error_;
    float scores[kBatch];
    for (size_t first = 0; first < total; first += kBatch) {
      const int32_t* labels = &gathered_[first];
      const uint64_t kept = instructions_.score_sketches(query_, search_.sketches, labels,
                                                         std::min(kBatch, total - first),
                                                         search_.sweep.slack, limit, scores);
      for_each_bit(kept, [&](size_t i) {
        promising_.push_back(labels[i]);
        prefetch_code(search_.codes, labels[i]);
      });
    }
    work_.scanned += total / kSketchesPerCode;
    gathered_.clear();
  }

  // By how much the first gathered sketches put their rows too far, if they do. The rows of a tight
  // group have much the same signs, so one unlucky error would otherwise rule them all out.
  float mean_error(size_t count) const {
    float by_sketch[kBatch], by_code[kBatch];
    const int32_t* labels = gathered_.data();
    instructions_.score_sketches(query_, search_.sketches, labels, count, 0, 0, by_sketch);
    instructions_.score_labels(space_.query.rounded, search_.codes, labels, count, 0, by_code);
    float mean = 0;
    for (size_t i = 0; i < count; i++) mean += (by_sketch[i] - by_code[i]) / count;
    return std::max(0.0f, mean);
  }

  void score_promising() {
    float scores[kBatch];
    for (size_t first = 0; first < promising_.size(); first += kBatch) {
      const size_t count = std::min(kBatch, promising_.size() - first);
      const int32_t* labels = &promising_[first];
      for_each_bit(instructions_.score_labels(space_.query.rounded, search_.codes, labels, count,
                                              shortlist_.rerank_limit(), scores),
                   [&](size_t i) { shortlist_.add({scores[i], labels[i]}); });
    }
    work_.gathered += promising_.size();
    promising_.clear();
  }

  const Search& search_;
  const Instructions& instructions_;
  Workspace& space_;
  Shortlist& shortlist_;
  Work& work_;
  const SelectedLabels selected_;
  const SketchedQuery query_;
  std::vector<int32_t>& gathered_;
  std::vector<int32_t>& promising_;
  std::optional<float> shared_error_;  // measured on the nearest lists
};

}  // namespace

void sweep(const Search& search, Workspace& space, Shortlist& shortlist, Work& work) {
  Sweep(search, space, shortlist, work).run();
}

}  // namespace jlindex
