// Finding the rows whose codes are near a query: by a scan, in inverted lists, or along a graph.
#include <algorithm>
#include <utility>

#include "labels.h"
#include "queue.h"
#include "shortlist.h"

namespace jlindex {
namespace {

// The line of codes that a walk is fetching. These suit how many reads a core can have under way.
constexpr size_t kLongestLine = 96;
constexpr size_t kLineGrowth = 16;  // with each step
constexpr size_t kScoredAtOnce = 32;

class Finder {
 public:
  Finder(const Search& search, Span<int32_t> hidden, Workspace& space)
      : search_(search),
        instructions_(*search.instructions),
        query_(space.query.rounded),
        hidden_(hidden),
        space_(space),
        shortlist_(search, space) {}

  Work find() {
    bool found = false;
    if (search_.method == Method::kGraph) found = walk_graph();
    if (search_.method == Method::kLists) found = probe_lists();
    if (!found) scan();
    shortlist_.finish(space_.hits);
    space_.spread = shortlist_.spread();
    return work_;
  }

  void find_around(size_t label) {
    if (search_.links[label * search_.degree] < 0) {
      walk_graph();
      return;
    }
    start();
    Queue queue(space_.queue);
    space_.seen.add(label);
    queue.push({0, static_cast<int32_t>(label)});
    expand(queue, search_.stop_margin);
  }

 private:
  // Afterwards only the hidden rows count as seen.
  void start() {
    shortlist_.clear();
    space_.unselected_estimates.clear();
    if (search_.method != Method::kGraph && !hidden_.size) return;
    space_.seen.clear(search_.codes.count);
    for (const size_t row : hidden_) {
      if (row >= search_.label_of_row.size) continue;
      const size_t label = search_.label_of_row[row];
      if (label < search_.codes.count) space_.seen.add(label);
    }
  }

  bool is_hidden(int32_t label) const { return hidden_.size && space_.seen.has(label); }

  bool is_selected(int32_t label) const {
    if (!search_.mask.data) return true;
    const size_t row = search_.row_of_label[label];
    return row < search_.mask.size && search_.mask[row];
  }

  // Calls `take` with each code from `first` to `end` that scores at most `limit()`.
  template <typename Limit, typename Take>
  void scan_run(size_t first, size_t end, Limit limit, Take take) {
    float scores[kBatch];
    for (; first < end; first += kBatch) {
      const size_t count = std::min(kBatch, end - first);
      for_each_bit(instructions_.score_run(query_, search_.codes, first, count, limit(), scores),
                   [&](size_t i) { take(Candidate{scores[i], static_cast<int32_t>(first + i)}); });
      work_.scanned += count;
    }
  }

  // Calls `take` with each of up to kBatch codes that scores at most `limit`.
  template <typename Take>
  void score_labels(const int32_t* labels, size_t count, float limit, Take take) {
    float scores[kBatch];
    for_each_bit(instructions_.score_labels(query_, search_.codes, labels, count, limit, scores),
                 [&](size_t i) { take(Candidate{scores[i], labels[i]}); });
    work_.gathered += count;
  }

  template <typename Limit, typename Take>
  void scan_selected(Limit limit, Take take) {
    constexpr float kDenseShare = 0.5;  // from here on, skipping the other codes gains nothing
    if (!search_.mask.data || search_.share >= kDenseShare) {
      return scan_run(0, search_.codes.count, limit, [&](Candidate candidate) {
        if (is_selected(candidate.label)) take(candidate);
      });
    }
    std::vector<int32_t>& labels = space_.gathered;
    labels.clear();
    SelectedLabels(search_, space_).append(0, search_.codes.count, labels);
    for (size_t first = 0; first < labels.size(); first += kBatch) {
      const size_t count = std::min(kBatch, labels.size() - first);
      for (size_t i = 0; i < count; i++) prefetch_code(search_.codes, labels[first + i]);
      score_labels(&labels[first], count, limit(), take);
    }
  }

  void scan() {
    start();
    if (search_.sketches.count && search_.mask.data && !hidden_.size)
      return sweep(search_, space_, shortlist_, work_);
    const auto add = [this](Candidate candidate) {
      if (!is_hidden(candidate.label)) shortlist_.add(candidate);
    };
    scan_selected([this] { return shortlist_.rerank_limit(); }, add);
  }

  void score_centers(const Codes& centers) {
    score_all(instructions_, query_, centers, space_.center_scores);
    work_.scanned += centers.count;
  }

  // Calls `take` with each remaining center that scores at most `limit`, and removes it. A center's
  // label is its place among the centers. False if there was none.
  template <typename Take>
  bool take_centers(float limit, Take take) {
    std::vector<float>& scores = space_.center_scores;
    bool found = false;
    for (size_t first = 0; first < scores.size(); first += kBatch) {
      for_each_bit(instructions_.at_most(&scores[first], limit), [&](size_t i) {
        take(Candidate{std::exchange(scores[first + i], NAN), static_cast<int32_t>(first + i)});
        found = true;
      });
    }
    return found;
  }

  template <typename Take>
  bool take_nearest_center(Take take) {
    const std::vector<float>& scores = space_.center_scores;
    return take_centers(instructions_.least(scores.data(), scores.size()), take);
  }

  // Probes the first lists and more until the shortlist is full, and then those whose centers are
  // within the stop margin of the last of these. False if the selected rows seem to lie elsewhere.
  bool probe_lists() {
    constexpr int64_t kMaxFirstLists = 32;  // finding each is a pass over the centers
    start();
    score_centers(search_.centers);
    const auto add = [this](Candidate candidate) {
      if (!is_hidden(candidate.label)) add_if_selected(candidate);
    };
    const auto probe = [&](Candidate center) {
      const size_t first = search_.list_starts[center.label];
      const size_t end = search_.list_starts[center.label + 1];
      scan_run(
          first, std::min(end, search_.codes.count), [this] { return shortlist_.rerank_limit(); },
          add);
      work_.steps++;
    };
    float reference = 0;
    while (!shortlist_.is_full() || work_.steps < static_cast<int64_t>(search_.first_lists)) {
      const auto probe_first = [&](Candidate center) {
        reference = center.score;
        probe(center);
      };
      if (work_.steps >= kMaxFirstLists || !take_nearest_center(probe_first)) return false;
      if (selected_rows_are_far()) return false;
    }
    const auto limit = [&] { return reference + search_.stop_margin * shortlist_.spread(); };
    Queue queue(space_.queue);
    take_centers(limit(), [&](Candidate center) { queue.push(center); });
    while (!queue.empty() && queue.nearest().score <= limit()) probe(queue.pop());
    return !selected_rows_are_far();
  }

  void visit(Candidate candidate, Queue& queue) {
    if (candidate.score <= shortlist_.stop_limit()) {
      queue.push(candidate);
      prefetch_links(candidate.label);
    }
    add_if_selected(candidate);
  }

  void add_if_selected(Candidate candidate) {
    if (is_selected(candidate.label)) {
      shortlist_.add(candidate);
    } else if (candidate.score < shortlist_.deepest()) {
      space_.unselected_estimates.push_back(candidate.score);
    }
  }

  // Whether so many unselected rows came first that the answer lies farther out than was tuned for.
  bool selected_rows_are_far() {
    std::vector<float>& estimates = space_.unselected_estimates;
    const auto are_many = [&] { return search_.least_share * estimates.size() > search_.depth; };
    if (!are_many()) return false;
    const auto is_past = [this](float estimate) { return estimate >= shortlist_.deepest(); };
    estimates.erase(std::remove_if(estimates.begin(), estimates.end(), is_past), estimates.end());
    return are_many();
  }

  void prefetch_links(size_t label) const {
    prefetch_lines(&search_.links[label * search_.degree], search_.degree * sizeof(int32_t));
  }

  void enter_at(Candidate center, Queue& queue) {
    const size_t label = search_.entries[center.label];
    if (label >= search_.codes.count || space_.seen.has(label)) return;
    space_.seen.add(label);
    visit({center.score, static_cast<int32_t>(label)}, queue);
  }

  // Writes the labels that this one links to and that are not seen yet, and starts to fetch them.
  size_t follow_links(size_t from, int32_t* labels) {
    const size_t degree = search_.degree;
    const int32_t* links = &search_.links[from * degree];
    const Codes codes = search_.codes;
    SeenLabels& seen = space_.seen;
    size_t count = 0;
    for (size_t i = 0; i < degree; i++) {
      // Padding, like a damaged link, becomes the label that is being expanded, which is seen.
      const size_t link = static_cast<uint32_t>(links[i]);
      const size_t label = link < codes.count ? link : from;
      labels[count] = static_cast<int32_t>(label);
      count += !seen.has(label);
    }
    seen.add(labels, count, [codes](size_t label) { prefetch_code(codes, label); });
    work_.steps++;
    return count;
  }

  // Follows the links of the nearest row in the queue, until that is past the margin. False if it
  // gives up. Memory answers a hundred requests in the time of one, so codes wait in a line: the
  // first are scored while the others are fetched. Nearly every row that this expands early would
  // have been expanded anyway, except at the start, so the line grows with the steps.
  bool expand(Queue& queue, float margin) {
    int32_t line[2 * (kLongestLine + kBatch)];
    size_t first = 0, end = 0;
    for (;;) {
      if (first > kLongestLine + kBatch) {
        std::copy(line + first, line + end, line);
        end -= std::exchange(first, 0);
      }
      const float stop = shortlist_.limit(margin);
      const size_t wanted = std::min<size_t>(kLongestLine, 1 + kLineGrowth * work_.steps);
      while (end - first < wanted && !queue.empty() && queue.nearest().score <= stop) {
        end += follow_links(queue.pop().label, line + end);
      }
      if (first == end) return true;
      const size_t count = std::min(kScoredAtOnce, end - first);
      const float limit = std::max(shortlist_.stop_limit(), shortlist_.rerank_limit());
      score_labels(line + first, count, limit, [&](Candidate found) { visit(found, queue); });
      first += count;
      if (static_cast<size_t>(work_.gathered) > search_.walk_budget) return false;
      if (selected_rows_are_far()) return false;
    }
  }

  // A walk that has passed many unselected rows has looked widely already, and needs less margin.
  float earned_discount() const {
    if (search_.stop_discount == 0) return 0;
    const std::vector<float>& estimates = space_.unselected_estimates;
    const auto is_passed = [this](float estimate) { return estimate < shortlist_.deepest(); };
    const float passed = std::count_if(estimates.begin(), estimates.end(), is_passed);
    const float expected = search_.depth * (1 / search_.share - 1);
    return search_.stop_discount * (passed < expected ? passed / expected : 1);
  }

  // Walks from the nearest entry. Rows may fall into groups with no links between them, so it then
  // goes on from any other entry that is within the stop limit. False if it cannot be trusted.
  bool walk_graph() {
    start();
    score_centers(search_.entry_codes);
    Queue queue(space_.queue);
    const auto enter = [&](Candidate center) { enter_at(center, queue); };
    while (queue.empty() && take_nearest_center(enter)) {
    }
    if (!expand(queue, search_.stop_margin - search_.stop_discount)) return false;
    const float margin = search_.stop_margin - earned_discount();
    take_centers(shortlist_.limit(margin), enter);
    return expand(queue, margin) && shortlist_.is_full() && !selected_rows_are_far();
  }

  const Search& search_;
  const Instructions& instructions_;
  const RoundedVector& query_;
  const Span<int32_t> hidden_;
  Workspace& space_;
  Shortlist shortlist_;
  Work work_;
};

}  // namespace

Work find_candidates(const Search& search, Span<int32_t> hidden, Workspace& space) {
  return Finder(search, hidden, space).find();
}

void find_around(const Search& search, size_t label, Workspace& space) {
  Finder(search, {}, space).find_around(label);
}

}  // namespace jlindex
