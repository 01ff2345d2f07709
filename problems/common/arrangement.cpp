#include "common/arrangement.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

namespace riemopt::problems {
namespace {

/// With fewer orders within the strata, the covariates are handled by their residuals instead.
constexpr double fewest_orders = 1000;

Index draw_below(Index count, Random& random) {
  return static_cast<Index>(random.uniform() * static_cast<double>(count));
}

template <class Key>
std::vector<std::vector<Index>> members_by(Index count, const Key& key) {
  std::map<decltype(key(0)), std::vector<Index>> sets;
  for (Index i = 0; i < count; ++i) sets[key(i)].push_back(i);
  std::vector<std::vector<Index>> members;
  members.reserve(sets.size());
  for (auto& set : sets) members.push_back(std::move(set.second));
  return members;
}

}  // namespace

std::vector<Index> shuffled(Index count, Random& random) {
  std::vector<Index> order(count);
  std::iota(order.begin(), order.end(), 0);
  for (Index i = count; i > 1; --i) std::swap(order[i - 1], order[draw_below(i, random)]);
  return order;
}

std::vector<Index> drawn_with_replacement(Index count, Random& random) {
  std::vector<Index> rows(count);
  for (Index& row : rows) row = draw_below(count, random);
  return rows;
}

Arrangement::Arrangement(const SampleSheet& sheet, Index samples)
    : samples_(samples),
      units_(members_by(samples,
                        [&](Index i) { return sheet.groups ? sheet.groups->class_of(i) : i; })),
      strata_(samples) {
  classes_ = members_by(units(), [&](Index unit) {
    std::vector<double> seen;
    if (!sheet.response) return seen;
    for (const Index i : units_[unit]) seen.push_back(sheet.response->values(i));
    std::ranges::sort(seen);
    seen.erase(std::unique(seen.begin(), seen.end()), seen.end());
    paired_ = paired_ || seen.size() > 1;
    return sheet.has_class_response() ? seen : std::vector<double>();
  });
  const auto strata = members_by(samples, [&](Index i) {
    std::vector<double> values;
    for (const SheetColumn& covariate : sheet.covariates) values.push_back(covariate.values(i));
    return values;
  });
  for (Index k = 0; k < std::ssize(strata); ++k) {
    for (const Index i : strata[k]) strata_[i] = k;
  }
  const std::vector<std::vector<Index>> plain = units_;
  sort_into_kinds();
  if (sheet.covariates.empty()) return;
  // Strata that leave most units alone, as numbers do, would leave the test without power.
  const auto alone = std::ranges::count(kinds_, 1, [](const auto& kind) { return kind.size(); });
  // So would strata that each have a single value of the response.
  const auto mixed = [&](const std::vector<Index>& rows) {
    return !sheet.response ||
           (sheet.response->values(rows).array() != sheet.response->values(rows[0])).any();
  };
  if (log_permutations() >= std::log(fewest_orders) && 4 * alone <= units() &&
      std::ranges::any_of(strata, mixed))
    return;
  keeps_covariates_ = false;
  std::ranges::fill(strata_, 0);
  units_ = plain;
  sort_into_kinds();
}

void Arrangement::sort_into_kinds() {
  for (auto& unit : units_) std::ranges::stable_sort(unit, {}, [&](Index i) { return strata_[i]; });
  kinds_ = members_by(units(), [&](Index unit) {
    std::vector<Index> strata;
    for (const Index i : units_[unit]) strata.push_back(strata_[i]);
    return strata;
  });
}

double Arrangement::log_permutations() const {
  double total = 0;
  for (const auto& kind : kinds_) {
    for (std::size_t k = 2; k <= kind.size(); ++k) total += std::log(k);
  }
  for (const auto& unit : units_) {
    for (std::size_t k = 1, run = 1; paired_ && k < unit.size(); ++k) {
      run = strata_[unit[k]] == strata_[unit[k - 1]] ? run + 1 : 1;
      total += std::log(run);
    }
  }
  return total;
}

std::vector<Index> Arrangement::folds(Index count, Random& random) const {
  std::vector<Index> folds(samples_);
  Index dealt = 0;
  for (const std::vector<Index>& members : classes_) {
    const std::vector<Index> order = shuffled(std::ssize(members), random);
    for (std::size_t k = 0; k < members.size(); ++k) {
      for (const Index i : units_[members[k]]) folds[i] = (dealt + order[k]) % count;
    }
    dealt += std::ssize(members);
  }
  return folds;
}

std::vector<Index> Arrangement::resample(Random& random) const {
  std::vector<Index> rows;
  for (const std::vector<Index>& members : classes_) {
    for (const Index k : drawn_with_replacement(std::ssize(members), random))
      rows.insert(rows.end(), units_[members[k]].begin(), units_[members[k]].end());
  }
  return rows;
}

std::vector<Index> Arrangement::permutation(Random& random) const {
  std::vector<Index> rows(samples_);
  for (const std::vector<Index>& kind : kinds_) {
    const std::vector<Index> order = shuffled(std::ssize(kind), random);
    for (std::size_t k = 0; k < kind.size(); ++k) {
      std::vector<Index> from = units_[kind[order[k]]];
      // Whole units that all have "before" and then "after" would keep the response's effect.
      for (Index i = 1, first = 0; paired_ && i < std::ssize(from); ++i) {
        if (strata_[from[i]] != strata_[from[first]]) first = i;
        std::swap(from[i], from[first + draw_below(i - first + 1, random)]);
      }
      for (std::size_t i = 0; i < from.size(); ++i) rows[units_[kind[k]][i]] = from[i];
    }
  }
  return rows;
}

}  // namespace riemopt::problems
