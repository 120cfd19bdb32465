// The candidates of one search, and the limits that follow from the best of them.
#pragma once

#include <algorithm>
#include <cmath>

#include "search.h"

namespace jlindex {

// A limit lies some margin past the k-th best estimate, so a query whose distances crowd together
// gets more work by itself (Al-Jazzazi and others, "Distance Adaptive Beam Search", 2025). Margins
// count in units of the spread, which grows like an estimate's error. engine/margins.py explains
// it, and has the same formula for searches through FAISS.
class Shortlist {
 public:
  Shortlist(const Search& search, Workspace& space)
      : search_(search),
        squared_length_(space.query.squared_length),
        best_(space.best_estimates),
        candidates_(space.shortlist) {
    clear();
  }

  void clear() {
    best_.clear();
    candidates_.clear();
    kth_ = spread_ = stop_limit_ = rerank_limit_ = kInfinity;
  }

  // All of these are infinite until there are `depth` candidates.
  float deepest() const { return kth_; }
  float spread() const { return spread_; }
  float stop_limit() const { return stop_limit_; }
  float rerank_limit() const { return rerank_limit_; }
  float limit(float margin) const { return is_full() ? kth_ + margin * spread_ : kInfinity; }

  bool is_full() const { return best_.size() == search_.depth; }

  void add(Candidate candidate) {
    if (candidate.score > rerank_limit_) return;
    candidates_.push_back(candidate);
    prefetch(&search_.row_of_label[candidate.label]);
    if (!is_full()) {
      best_.push_back(candidate.score);
      if (!is_full()) return;
      std::make_heap(best_.begin(), best_.end());
    } else if (candidate.score < kth_) {
      replace_kth(candidate.score);
    } else {
      return;
    }
    set_limits(best_.front());
  }

  // The rows within the re-rank margin of the k-th best, each with the margin that it needs.
  void finish(std::vector<Hit>& hits) {
    if (best_.size() >= search_.k) {
      std::nth_element(best_.begin(), best_.begin() + (search_.k - 1), best_.end());
      set_limits(best_[search_.k - 1]);
    }
    hits.resize(candidates_.size());
    size_t kept = 0;
    for (const Candidate& candidate : candidates_) {
      hits[kept] = {candidate.score, candidate.label};
      kept += candidate.score <= rerank_limit_;
    }
    hits.resize(kept);
    for (Hit& hit : hits) {
      hit.score = hit.score > kth_ ? (hit.score - kth_) / spread_ : 0;
      hit.row = search_.row_of_label[hit.row];
    }
  }

 private:
  // `best_` is a heap with the largest on top.
  void replace_kth(float score) {
    const size_t size = best_.size();
    size_t place = 0;
    for (size_t child = 1; child < size; child = 2 * place + 1) {
      child += child + 1 < size && best_[child + 1] > best_[child];
      if (best_[child] <= score) break;
      best_[place] = best_[child];
      place = child;
    }
    best_[place] = score;
  }

  void set_limits(float kth) {
    kth_ = kth;
    double spread;
    if (search_.metric == Metric::kInnerProduct) {
      spread = std::sqrt(squared_length_) * search_.row_length;
    } else {
      const double distance = std::max(double{kth_}, search_.least_distance * squared_length_);
      spread = std::sqrt(distance * (distance + search_.code_noise * squared_length_));
    }
    spread_ = static_cast<float>(spread);
    stop_limit_ = kth_ + search_.stop_margin * spread_;
    rerank_limit_ = kth_ + search_.rerank_margin * spread_;
  }

  const Search& search_;
  const double squared_length_;
  std::vector<float>& best_;
  std::vector<Candidate>& candidates_;
  float kth_, spread_, stop_limit_, rerank_limit_;
};

}  // namespace jlindex
