#include "common/candidates.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

namespace riemopt::problems {
namespace {

/// About seven round numbers, evenly spread on a log scale up to `most`.
Value count_ladder(Index most) {
  std::vector<Index> all{1, 2, 3};
  for (Index decade = 1; decade < most; decade *= 10)
    all.insert(all.end(), {5 * decade, 10 * decade, 20 * decade});
  std::erase_if(all, [&](Index count) {
    return 5 * count > 4 * most || (count % 2 == 1 && count < 5 && most > 30);
  });
  all.push_back(most);
  Value ladder;
  const std::size_t stride = all.size() > 9 ? 2 : 1;
  for (std::size_t i = (all.size() - 1) % stride; i < all.size(); i += stride)
    ladder.push_back(all[i]);
  return ladder;
}

double two_digits(double value) {
  const std::string text = fmt::format("{:.2g}", value);
  // Unlike stod, this does not follow the host's locale.
  std::from_chars(text.data(), text.data() + text.size(), value);
  return value;
}

Value::List block_candidates(const std::string& key, Index most, double pull) {
  Value::List list;
  if (key == "nonzeros") list = count_ladder(most).items();
  if (key == "l1_bounds") {
    const Value counts = count_ladder(most);
    for (const Value& count : counts.items())
      list.emplace_back(std::round(100 * std::sqrt(count.number())) / 100);
  }
  if (key == "l1_share") list = {0.1, 0.2, 0.3, 0.5, 0.7, 1};
  for (const double share : {0.7, 0.5, 0.35, 0.2, 0.1, 0.05}) {
    if (key == "tau") list.emplace_back(two_digits(share * pull));
  }
  return list;
}

}  // namespace

bool has_sparsity(const Options& options) {
  return std::ranges::any_of(sparsity_keys, [&](const char* key) { return options.has(key); });
}

Value::Map sparsity_candidates(const std::string& key, const std::vector<Index>& most,
                               const std::function<std::vector<double>()>& pulls) {
  const std::vector<double> top = key == "tau" ? pulls() : std::vector<double>(most.size());
  Value::Map lists;
  std::size_t longest = 0;
  for (std::size_t i = 0; i < most.size(); ++i) {
    Value::List list = block_candidates(key, most[i], top[i]);
    if (list.empty()) return {};
    longest = std::max(longest, list.size());
    lists.emplace_back(fmt::format("{}.{}", key, i), std::move(list));
  }
  if (most.size() <= 2) return lists;
  Value::List together(longest);
  for (std::size_t step = 0; step < longest; ++step) {
    for (const auto& [path, list] : lists)
      together[step].push_back(list.items()[step * list.items().size() / longest]);
  }
  return {{key, together}};
}

}  // namespace riemopt::problems
