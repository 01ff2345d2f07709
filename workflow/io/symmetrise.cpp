#include "io/symmetrise.hpp"

#include <fmt/format.h>

#include <map>
#include <numeric>

#include "tensor/indices.hpp"

namespace riemopt::detail {
namespace {

Index cubic_side(const std::vector<Index>& shape) {
  std::string sizes;
  for (const Index size : shape) sizes += (sizes.empty() ? "" : " × ") + std::to_string(size);
  if (shape.empty() || std::ranges::count(shape, shape[0]) != std::ssize(shape)) {
    throw Error(fmt::format("a symmetric tensor has equal sizes, but this one is {}", sizes));
  }
  check_tensor_shape(std::ssize(shape), shape[0]);
  return shape[0];
}

/// The first few entries that differ from another ordering of their index.
class Offences {
 public:
  explicit Offences(double largest) : limit_(1e-10 * largest) {}

  void compare(std::span<const int> a, double a_value, std::span<const int> b, double b_value) {
    if (std::abs(a_value - b_value) <= limit_ || ++count_ > 3) return;
    text_ += fmt::format("{}{} is {}, but {} is {}", count_ > 1 ? "; " : "", spelled(a), a_value,
                         spelled(b), b_value);
  }

  void refuse_any() const {
    if (count_ == 0) return;
    throw Error(
        fmt::format("the tensor is not symmetric: {}{}. `symmetrize: true` takes the mean over the "
                    "orderings of each index",
                    text_, count_ > 3 ? fmt::format("; and {} more", count_ - 3) : ""));
  }

 private:
  static std::string spelled(std::span<const int> index) {
    std::string text;
    for (const int i : index) text += (text.empty() ? "(" : ", ") + std::to_string(i + 1);
    return text + ")";
  }

  double limit_;
  Index count_ = 0;
  std::string text_;
};

double largest_of(const double* values, Index count) {
  return count > 0 ? Eigen::Map<const Eigen::VectorXd>(values, count).cwiseAbs().maxCoeff() : 0;
}

}  // namespace

std::shared_ptr<const SymmetricTensor> tensor_of_array(const double* values,
                                                       const std::vector<Index>& shape,
                                                       bool average) {
  const Index n = cubic_side(shape);
  Offences offences(
      largest_of(values, std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies())));
  std::vector<int> ordering;
  const auto at = [&](std::span<const int> index) {
    return values[std::accumulate(index.rbegin(), index.rend(), Index{0},
                                  [&](Index sum, int i) { return sum * n + i; })];
  };
  auto tensor = packed_tensor(static_cast<int>(shape.size()), n, [&](std::span<const int> index) {
    ordering.assign(index.begin(), index.end());
    const double first = at(index);
    double excess = 0;
    while (std::next_permutation(ordering.begin(), ordering.end())) {
      const double value = at(ordering);
      excess += value - first;
      if (!average) offences.compare(index, first, ordering, value);
    }
    return first + excess / orderings(index);
  });
  offences.refuse_any();
  return tensor;
}

std::shared_ptr<const SymmetricTensor> tensor_of_entries(TensorEntries& entries, bool average) {
  const Index n = cubic_side(entries.shape);
  const std::size_t order = entries.shape.size();
  const std::size_t count = entries.values.size();
  const auto part = [&](std::vector<int>& all, std::size_t e) {
    return std::span(all).subspan(e * order, order);
  };
  std::vector<int> sorted = entries.indices;
  for (std::size_t e = 0; e < count; ++e) std::ranges::sort(part(sorted, e));
  std::vector<std::size_t> sequence(count);
  std::iota(sequence.begin(), sequence.end(), 0);
  std::ranges::stable_sort(sequence, [&](std::size_t a, std::size_t b) {
    return std::ranges::lexicographical_compare(part(sorted, a), part(sorted, b));
  });

  Offences offences(largest_of(entries.values.data(), static_cast<Index>(count)));
  std::vector<int> indices;
  std::vector<double> sums;
  bool one_ordering = !average;
  bool abridged = false;
  for (std::size_t k = 0; k < count;) {
    const std::span<const int> index = part(sorted, sequence[k]);
    std::map<std::vector<int>, double> listed;  // Repeated entries add up.
    sums.push_back(0);
    for (; k < count && std::ranges::equal(part(sorted, sequence[k]), index); ++k) {
      const std::span<const int> written = part(entries.indices, sequence[k]);
      listed[{written.begin(), written.end()}] += entries.values[sequence[k]];
      sums.back() += entries.values[sequence[k]];
    }
    indices.insert(indices.end(), index.begin(), index.end());
    one_ordering = one_ordering && listed.size() == 1;
    const auto& [first, first_value] = *listed.begin();
    for (const auto& [other, value] : listed) offences.compare(first, first_value, other, value);
    if (static_cast<double>(listed.size()) == orderings(index)) continue;
    abridged = true;
    std::vector<int> absent(index.begin(), index.end());
    while (listed.contains(absent)) std::next_permutation(absent.begin(), absent.end());
    offences.compare(first, first_value, absent, 0);
  }
  if (!one_ordering && !average) offences.refuse_any();
  if (one_ordering && abridged)
    entries.guesses.emplace_back("each entry stands for every ordering of its index");
  for (std::size_t e = 0; e < sums.size() && !one_ordering; ++e)
    sums[e] /= orderings(part(indices, e));

  // A sparse entry costs about as much as twenty packed ones.
  if (20 * static_cast<double>(sums.size()) < distinct_entries(std::ssize(entries.shape), n)) {
    return sparse_tensor(static_cast<int>(order), n, std::move(indices), std::move(sums));
  }
  std::size_t next = 0;
  return packed_tensor(static_cast<int>(order), n, [&](std::span<const int> index) {
    return next < sums.size() && std::ranges::equal(part(indices, next), index) ? sums[next++]
                                                                                : 0.0;
  });
}

}  // namespace riemopt::detail
