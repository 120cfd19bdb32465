// Choosing a row's links: among those that it is offered, and those that a walk from it finds.
//
// The choice is Vamana's robust pruning (Subramanya and others, "DiskANN", 2019). Candidates are
// taken nearest first, and one is occluded if a chosen row is much nearer to it than this row is.
// All distances are estimated from the codes.
#include <algorithm>
#include <cstring>

#include "labels.h"

namespace jlindex {
namespace {

// The vector that a code stands for, which is scored against other codes like any query.
void take_code(const Search& search, size_t label, Query& query) {
  const size_t stride = search.codes.stride;
  const size_t half = stride - sizeof(Trailer);
  const size_t dim = search.dim;
  const uint8_t* __restrict code = search.codes.at(label);
  int8_t* __restrict values = query.rounded.values = query.buffer.for_stride(stride);
  for (size_t i = 0; i < stride; i++) {  // twice the levels, which makes them whole numbers
    values[i] = static_cast<int8_t>(2 * (code[i] & 15) - 15);
    values[stride + i] = static_cast<int8_t>(2 * (code[i] >> 4) - 15);
  }
  const size_t low_count = std::min(dim, half);
  std::fill(values + low_count, values + stride, 0);
  std::fill(values + stride + (dim - low_count), values + 2 * stride, 0);
  int32_t sum = 0;
  for (size_t i = 0; i < 2 * stride; i++) sum += values[i];
  Trailer trailer;
  std::memcpy(&trailer, code + half, sizeof trailer);
  query.rounded.sum = sum;
  query.rounded.step = trailer.scale / -4;  // the scale is -2 steps
  query.squared_length = query.rounded.offset = trailer.bias;
}

class Linker {
 public:
  Linker(const Search& search, size_t label, Workspace& space)
      : search_(search),
        label_(label),
        space_(space),
        candidates_(space.candidates),
        labels_(space.rows) {
    take_code(search, label, space.query);
    candidates_.clear();
  }

  void add_nearby() {
    find_around(search_, label_, space_);
    for (const Candidate& each : space_.shortlist) add(each);
  }

  void add_offered(Span<int32_t> offered) {
    labels_.clear();
    for (const int32_t label : offered) {
      if (static_cast<size_t>(label) >= search_.codes.count) continue;
      labels_.push_back(label);
      prefetch_code(search_.codes, label);
    }
    score(0, [this](size_t place, float distance) { add({distance, labels_[place]}); });
  }

  // Writes `degree` labels, padded with -1.
  void choose(int32_t* links) {
    sort_candidates();
    size_t count = 0;
    // The candidates before `count` are chosen, and those from it on are not occluded so far.
    for (; count < labels_.size() && count < search_.link.most; count++) {
      links[count] = labels_[count];
      take_code(search_, labels_[count], space_.query);
      size_t kept = count + 1;
      score(kept, [&](size_t place, float distance) {
        const Hit candidate = candidates_[kept] = candidates_[place];
        labels_[kept] = candidate.row;
        kept += search_.link.occlusion * distance >= candidate.score;
      });
      labels_.resize(kept);
    }
    std::fill(links + count, links + search_.degree, -1);
  }

 private:
  void add(Candidate candidate) {
    const bool is_itself = static_cast<size_t>(candidate.label) == label_;
    if (!is_itself && candidate.score < kInfinity) {  // which NaN is not
      candidates_.push_back({candidate.score, candidate.label});
    }
  }

  // Sorts the candidates, and leaves their labels in `labels_`.
  void sort_candidates() {
    std::sort(candidates_.begin(), candidates_.end());
    const auto are_same = [](const Hit& a, const Hit& b) { return a.row == b.row; };
    candidates_.erase(std::unique(candidates_.begin(), candidates_.end(), are_same),
                      candidates_.end());
    labels_.resize(candidates_.size());
    for (size_t i = 0; i < labels_.size(); i++) labels_[i] = candidates_[i].row;
  }

  // Calls `take` with each place in `labels_` from `first` on, and its distance from the query.
  template <typename Take>
  void score(size_t first, Take take) {
    float scores[kBatch];
    for (; first < labels_.size(); first += kBatch) {
      const size_t count = std::min(kBatch, labels_.size() - first);
      search_.instructions->score_labels(space_.query.rounded, search_.codes, &labels_[first],
                                         count, 0, scores);
      for (size_t i = 0; i < count; i++) take(first + i, scores[i]);
    }
  }

  const Search& search_;
  const size_t label_;
  Workspace& space_;
  std::vector<Hit>& candidates_;  // these hold labels in place of rows
  std::vector<int32_t>& labels_;
};

}  // namespace

void choose_links(const Search& search, size_t label, Span<int32_t> offered, bool walks,
                  Workspace& space, int32_t* links) {
  Linker linker(search, label, space);
  if (walks) linker.add_nearby();
  linker.add_offered(offered);
  linker.choose(links);
}

}  // namespace jlindex
