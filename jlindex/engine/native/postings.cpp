// MaxScore (Turtle and Flood, 1995), over one window of rows at a time.
//
// The terms are put in order, the rarest first. Once k hits are known, the last terms together
// cannot make a row a hit. So only the first ones, the essential terms, are added up for all their
// rows. The others are looked up for the rows that can still become hits.
#include "postings.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "processor.h"

namespace jlindex {
namespace {

constexpr size_t kFirstWindow = 1024;  // rows: a small one soon gives a score to beat
constexpr size_t kWindow = 4096;
constexpr size_t kBlock = 32;  // rows that are tested together
// Testing a row in a pass over the window is about this many times as quick as testing a posting.
constexpr size_t kRowsPerPosting = 8;
// Noting a posting's place in a table is about this many times as quick as a binary search.
constexpr size_t kPostingsPerSearch = 24;
// The terms that are only looked up may be worth this share of the score to beat. With all of it,
// so many rows are left in doubt that adding up one more term is quicker.
constexpr double kSkippedShare = 0.5;
constexpr double kRounding = 1e-6;  // more than a float32's relative error
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The first place in a rising run whose value is at least `wanted`. It takes no branch.
template <typename T>
const T* first_at_least(const T* first, size_t count, T wanted) {
  if (!count) return first;
  while (count > 1) {
    const size_t half = count / 2;
    first += first[half - 1] < wanted ? half : 0;
    count -= half;
  }
  return first + (*first < wanted);
}

// The same, in fewer steps when that place is near the start.
const int32_t* skip_to(const int32_t* first, const int32_t* end, int32_t wanted) {
  size_t step = 16;
  while (step < static_cast<size_t>(end - first) && first[step] < wanted) {
    first += step;
    step *= 2;
  }
  return first_at_least(first, std::min<size_t>(step, end - first), wanted);
}

bool holds(Span<int32_t> rising, int32_t row) {
  const int32_t* found = first_at_least(rising.data, rising.size, row);
  return found != rising.end() && *found == row;
}

// One term's postings in one segment.
struct List {
  Span<int32_t> rows;
  const uint32_t* values = nullptr;
  uint32_t peak = 0;
};

List find_list(const Segment& segment, uint64_t term) {
  const uint64_t* found = first_at_least(segment.terms.data, segment.terms.size, term);
  if (found == segment.terms.end() || *found != term) return {};
  const size_t place = found - segment.terms.data;
  const size_t start = segment.starts[place], end = segment.starts[place + 1];
  if (start > end || end > segment.rows.size) return {};
  const Span<int32_t> rows = {segment.rows.data + start, end - start};
  return {rows, segment.values.data + start, segment.peaks[place]};
}

// What a posting adds to its row's sum, for each kind of value.
struct Bm25 {
  static constexpr bool kAnyRowMayHit = false;
  double weight, bonus, damping, length_damping;

  Bm25() = default;
  Bm25(const TermQuery& query, size_t term)
      : weight(query.weights[term]),
        bonus(query.bonuses.size ? query.bonuses[term] : 0),
        damping(query.damping),
        length_damping(query.length_damping) {}

  double operator()(uint32_t value) const {
    const double count = value & 0xFFFF, length = value >> 16;
    return bonus + weight * count / (count + damping + length_damping * length);
  }
};

struct Product {
  static constexpr bool kAnyRowMayHit = true;
  double weight;

  Product() = default;
  Product(const TermQuery& query, size_t term) : weight(query.weights[term]) {}

  double operator()(uint32_t value) const {
    float number;
    std::memcpy(&number, &value, sizeof number);
    return weight * number;
  }
};

// A thread's scratch memory, by a row's place in the window.
struct Window {
  std::vector<double> sums = std::vector<double>(kWindow);  // all 0 between windows
  std::vector<uint32_t> posting_of = std::vector<uint32_t>(kWindow);
  // The candidates. There is room for one more, since each is written before it is counted.
  std::vector<uint32_t> places = std::vector<uint32_t>(kWindow + 1);
  std::vector<double> candidate_sums = std::vector<double>(kWindow + 1);
};

template <typename Worth>
class Collector {
 public:
  Collector(const Postings& postings, const TermQuery& query, size_t k, Span<uint8_t> mask,
            Window& window)
      : postings_(postings), query_(query), k_(k), mask_(mask), window_(window) {}

  void search(const Segment& segment) {
    open_cursors(segment);
    size_t size = hits_.size() < k_ ? kFirstWindow : kWindow;
    for (size_t row = segment.first_row; row < segment.end_row; row += size_) {
      while (essential_ && rest_[essential_ - 1] < kSkippedShare * threshold_) essential_--;
      bool every_row = Worth::kAnyRowMayHit && rest_[essential_] >= threshold_;
      if (!every_row) row = std::max(row, next_essential_row());
      if (row >= segment.end_row) return;
      base_ = row;
      size_ = std::min(size, segment.end_row - row);
      size = std::min(2 * size, kWindow);
      every_row |= add_up_essential_terms(segment);
      every_row || pays_to_scan() ? take_every_row() : take_rows_with_a_sum();
      if (mask_.data) keep([&](size_t at) { return mask_[base_ + window_.places[at]] != 0; });
      for (size_t term = essential_; term < cursors_.size() && count_; term++) {
        look_up(cursors_[term], segment);
        const double least = threshold_ - rest_[term + 1];
        keep([&](size_t at) {
          return gain(window_.places[at], window_.candidate_sums[at]) >= least;
        });
      }
      collect(segment);
    }
  }

  std::vector<Hit> hits() {
    std::sort_heap(hits_.begin(), hits_.end());
    return std::move(hits_);
  }

 private:
  struct Cursor {
    List list;
    Worth worth;
    double bound;
    bool is_required;
    size_t start = 0, next = 0;  // the postings of the window that was last read
  };

  void open_cursors(const Segment& segment) {
    cursors_.clear();
    essential_ = 0;
    for (size_t term = 0; term < query_.terms.size; term++) {
      const List list = find_list(segment, query_.terms[term]);
      if (!list.rows.size) continue;
      const Worth worth(query_, term);
      const double bound = std::abs(worth(list.peak)) * (1 + kRounding);
      cursors_.push_back({list, worth, bound, term < query_.required});
      essential_ += term < query_.required;
    }
    std::stable_sort(cursors_.begin(), cursors_.end(), [](const Cursor& a, const Cursor& b) {
      if (a.is_required != b.is_required) return a.is_required;
      return a.list.rows.size < b.list.rows.size;
    });
    rest_.assign(cursors_.size() + 1, 0);
    for (size_t term = cursors_.size(); term--;)
      rest_[term] = rest_[term + 1] + cursors_[term].bound;
  }

  size_t next_essential_row() const {
    size_t least = SIZE_MAX;
    for (size_t term = 0; term < essential_; term++) {
      const Cursor& cursor = cursors_[term];
      if (cursor.next == cursor.list.rows.size) continue;
      least = std::min<size_t>(least, cursor.list.rows[cursor.next]);
    }
    return least;
  }

  // Such a list is a plain array by row.
  static bool has_every_row(const Cursor& cursor, const Segment& segment) {
    return cursor.list.rows.size >= segment.end_row - segment.first_row;
  }

  // Adds their postings in the window to the sums. Whether every row has one.
  bool add_up_essential_terms(const Segment& segment) {
    size_t term = 0;
    for (; term < essential_ && !has_every_row(cursors_[term], segment); term++) {
      add_list(cursors_[term]);
    }
    const bool has_arrays = term < essential_;
    for (; term + 4 <= essential_; term += 4) add_arrays<4>(&cursors_[term], segment);
    for (; term < essential_; term++) add_arrays<1>(&cursors_[term], segment);
    return has_arrays;
  }

  template <size_t kCount>
  void add_arrays(Cursor* cursors, const Segment& segment) {
    const size_t first = base_ - segment.first_row, size = size_;
    const uint32_t* values[kCount];
    Worth worths[kCount];
    for (size_t at = 0; at < kCount; at++) {
      values[at] = cursors[at].list.values + first;
      worths[at] = cursors[at].worth;
      cursors[at].next = first + size;
    }
    double* sums = window_.sums.data();
    for (size_t place = 0; place < size; place++) {
      double sum = sums[place];
      for (size_t at = 0; at < kCount; at++) sum += worths[at](values[at][place]);
      sums[place] = sum;
    }
  }

  void add_list(Cursor& cursor) {
    const Worth worth = cursor.worth;
    const size_t base = base_, size = size_;
    double* sums = window_.sums.data();
    const List list = cursor.list;
    size_t next = cursor.start = cursor.next;
    for (size_t place; next < list.rows.size && (place = list.rows[next] - base) < size; next++) {
      sums[place] += worth(list.values[next]);
    }
    cursor.next = next;
  }

  // Less `greatest_offset`, so that a row without terms gains at most 0.
  double gain(size_t place, double sum) const {
    if constexpr (Worth::kAnyRowMayHit) {
      if (postings_.scales.data) sum *= postings_.scales[base_ + place];
      if (postings_.offsets.data)
        sum += postings_.offsets[base_ + place] - postings_.greatest_offset;
    }
    return sum;
  }

  // Whether a pass over the window is quicker than a second one over its postings, and as good.
  bool pays_to_scan() const {
    size_t postings = 0;
    for (size_t term = 0; term < essential_; term++) {
      postings += cursors_[term].next - cursors_[term].start;
    }
    return kRowsPerPosting * postings > size_ && rest_[essential_] < threshold_;
  }

  bool all_below(size_t start, double least) const {
    const double* sums = window_.sums.data() + start;
    uint64_t signs = ~uint64_t{0};
    for (size_t at = 0; at < kBlock; at++) {
      const double lead = gain(start + at, sums[at]) - least;
      uint64_t bits;
      std::memcpy(&bits, &lead, sizeof bits);
      signs &= bits;
    }
    return signs >> 63;
  }

  // These two clear the sums, and note the rows that may become hits as candidates.
  void take_every_row() {
    const double least = threshold_ - rest_[essential_];
    double* sums = window_.sums.data();
    size_t count = 0;
    // Few rows pass, so they are tested a block at a time, which compilers can vectorise.
    for (size_t start = 0; start < size_; start += kBlock) {
      const size_t end = std::min(start + kBlock, size_);
      if (end - start == kBlock && all_below(start, least)) continue;
      for (size_t place = start; place < end; place++) {
        window_.places[count] = static_cast<uint32_t>(place);
        window_.candidate_sums[count] = sums[place];
        count += gain(place, sums[place]) >= least;
      }
    }
    std::fill_n(sums, size_, 0.0);
    count_ = count;
  }

  void take_rows_with_a_sum() {
    const double least = threshold_ - rest_[essential_];
    double* sums = window_.sums.data();
    size_t count = 0;
    for (size_t term = 0; term < essential_; term++) {
      const Cursor& cursor = cursors_[term];
      for (size_t at = cursor.start, end = cursor.next; at < end; at++) {
        const size_t place = cursor.list.rows[at] - base_;
        const double sum = sums[place];
        sums[place] = 0;  // so that the row's next term does not take it again
        window_.places[count] = static_cast<uint32_t>(place);
        window_.candidate_sums[count] = sum;
        count += (std::abs(sum) > 0) & (gain(place, sum) >= least);
      }
    }
    count_ = count;
  }

  template <typename Test>
  void keep(Test is_kept) {
    size_t count = 0;
    for (size_t at = 0; at < count_; at++) {
      const bool kept = is_kept(at);
      window_.places[count] = window_.places[at];
      window_.candidate_sums[count] = window_.candidate_sums[at];
      count += kept;
    }
    count_ = count;
  }

  // Adds the term's postings to the candidates' sums.
  void look_up(Cursor& cursor, const Segment& segment) {
    const Worth worth = cursor.worth;
    const List list = cursor.list;
    const uint32_t* places = window_.places.data();
    double* sums = window_.candidate_sums.data();
    if (has_every_row(cursor, segment)) {
      const uint32_t* values = list.values + (base_ - segment.first_row);
      for (size_t at = 0; at < count_; at++) sums[at] += worth(values[places[at]]);
      return;
    }
    const int32_t base = static_cast<int32_t>(base_);
    const int32_t* rows = skip_to(list.rows.data + cursor.next, list.rows.end(), base);
    const size_t size = skip_to(rows, list.rows.end(), base + static_cast<int32_t>(size_)) - rows;
    const uint32_t* values = list.values + (rows - list.rows.data);
    cursor.next = rows - list.rows.data + size;
    if (!size) return;
    const bool by_table = size < kPostingsPerSearch * count_;
    uint32_t* posting_of = window_.posting_of.data();
    for (uint32_t at = 0; by_table && at < size; at++)
      posting_of[(rows[at] - base_) % kWindow] = at;
    for (size_t at = 0; at < count_; at++) {
      const int32_t row = base + static_cast<int32_t>(places[at]);
      // The table is never cleared, so either way the posting may be another row's.
      size_t found = by_table ? posting_of[places[at]] : first_at_least(rows, size, row) - rows;
      found = std::min(found, size - 1);
      sums[at] += worth(values[found]) * (rows[found] == row);
    }
  }

  void collect(const Segment& segment) {
    const double origin = query_.origin - postings_.greatest_offset;
    for (size_t at = 0; at < count_; at++) {
      const double gained = gain(window_.places[at], window_.candidate_sums[at]);
      if (!(gained >= threshold_)) continue;
      const double score = origin - gained;
      const Hit hit = {score < query_.least_score ? 0.0f : static_cast<float>(score),
                       static_cast<int32_t>(base_ + window_.places[at])};
      if ((hits_.size() == k_ && !(hit < hits_.front())) || holds(segment.hidden, hit.row))
        continue;
      if (hits_.size() == k_) {
        std::pop_heap(hits_.begin(), hits_.end());
        hits_.pop_back();
      }
      hits_.push_back(hit);
      std::push_heap(hits_.begin(), hits_.end());
      if (hits_.size() < k_) continue;
      const double worst = hits_.front().score;
      threshold_ = origin - worst - kRounding * (std::abs(worst) + std::abs(origin));
    }
  }

  const Postings& postings_;
  const TermQuery& query_;
  const size_t k_;
  const Span<uint8_t> mask_;
  Window& window_;

  std::vector<Hit> hits_;          // a heap, the worst first
  double threshold_ = -kInfinity;  // a row that gains less is no hit
  std::vector<Cursor> cursors_;
  std::vector<double> rest_;  // the most that the cursors from each place on can add
  size_t essential_ = 0;      // how many of the cursors are
  size_t base_ = 0;           // the window's first row
  size_t size_ = 0;           // its count of rows
  size_t count_ = 0;          // and of candidates
};

template <typename Worth>
std::vector<Hit> collect_best(const Postings& postings, const TermQuery& query, size_t k,
                              Span<uint8_t> mask) {
  thread_local Window window;
  Collector<Worth> collector(postings, query, k, mask, window);
  for (const Segment& segment : postings.segments) collector.search(segment);
  return collector.hits();
}

#if defined(__x86_64__) && defined(__GNUC__)
// The same code, with its loops compiled for wider registers.
template <typename Worth>
__attribute__((target("avx2"), flatten)) std::vector<Hit> collect_by_avx2(const Postings& postings,
                                                                          const TermQuery& query,
                                                                          size_t k,
                                                                          Span<uint8_t> mask) {
  return collect_best<Worth>(postings, query, k, mask);
}
#endif

template <typename Worth>
void add_terms(const Segment& segment, const TermQuery& query, Span<int64_t> rows, double* sums) {
  std::vector<size_t> shown;  // places in `rows`
  for (size_t at = 0; at < rows.size; at++) {
    const size_t row = rows[at];
    const bool inside = row >= segment.first_row && row < segment.end_row;
    if (inside && !holds(segment.hidden, static_cast<int32_t>(row))) shown.push_back(at);
  }
  for (size_t term = 0; term < query.terms.size && !shown.empty(); term++) {
    const List list = find_list(segment, query.terms[term]);
    if (!list.rows.size) continue;
    const Worth worth(query, term);
    for (size_t at : shown) {
      const int32_t row = static_cast<int32_t>(rows[at]);
      const size_t found = first_at_least(list.rows.data, list.rows.size - 1, row) - list.rows.data;
      const bool counts = list.rows[found] == row && (term < query.required || sums[at] > 0);
      if (counts) sums[at] += worth(list.values[found]);
    }
  }
}

}  // namespace

std::vector<Hit> best_rows(const Postings& postings, const TermQuery& query, size_t k,
                           Span<uint8_t> mask) {
#if defined(__x86_64__) && defined(__GNUC__)
  if (this_processor().runs_avx2()) {
    const auto collect = postings.bm25 ? collect_by_avx2<Bm25> : collect_by_avx2<Product>;
    return collect(postings, query, k, mask);
  }
#endif
  return (postings.bm25 ? collect_best<Bm25> : collect_best<Product>)(postings, query, k, mask);
}

void sum_terms(const Postings& postings, const TermQuery& query, Span<int64_t> rows, double* sums) {
  std::fill_n(sums, rows.size, 0.0);
  for (const Segment& segment : postings.segments) {
    (postings.bm25 ? add_terms<Bm25> : add_terms<Product>)(segment, query, rows, sums);
  }
}

size_t count_rows(const Postings& postings, uint64_t term) {
  size_t count = 0;
  for (const Segment& segment : postings.segments) {
    Span<int32_t> shorter = find_list(segment, term).rows, longer = segment.hidden;
    count += shorter.size;
    if (shorter.size > longer.size) std::swap(shorter, longer);
    const int32_t* next = longer.data;
    for (int32_t row : shorter) {
      next = skip_to(next, longer.end(), row);
      count -= next != longer.end() && *next == row;
    }
  }
  return count;
}

}  // namespace jlindex
