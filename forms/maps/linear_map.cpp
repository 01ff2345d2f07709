#include "maps/linear_map.hpp"

#include <array>
#include <bitset>

namespace riemopt::detail {
namespace {

using Entries = std::vector<Eigen::Triplet<double>>;

/// A row's columns are narrowed down by their remainders modulo each of these.
constexpr std::array<int, 4> moduli{127, 113, 109, 107};
constexpr Index products_for_moduli = 456;
/// A longer row leaves too many remainders, and would need too many colours.
constexpr std::size_t longest_row = 24;

SparseRows from_entries(const LinearMap& map, const Entries& entries) {
  SparseRows matrix(map.rows, map.cols);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

template <class Take>
void each_line(const LinearMap& map, bool by_rows, const Take& take) {
  Eigen::VectorXd unit = Eigen::VectorXd::Zero(by_rows ? map.rows : map.cols);
  Eigen::VectorXd line(by_rows ? map.cols : map.rows);
  for (Index k = 0; k < unit.size(); ++k) {
    unit(k) = 1;
    (by_rows ? map.adjoint : map.apply)(unit, line);
    unit(k) = 0;
    take(k, line);
  }
}

/// Positions that include every nonzero outside the long rows, which go to `long_rows`.
Entries likely_positions(const LinearMap& map, std::vector<Index>& long_rows) {
  std::array<std::vector<std::bitset<128>>, moduli.size()> seen;
  Random random(0);
  Eigen::VectorXd mixture(map.cols);
  Eigen::VectorXd image(map.rows);
  for (std::size_t m = 0; m < moduli.size(); ++m) {
    seen[m].resize(map.rows);
    for (int remainder = 0; remainder < moduli[m]; ++remainder) {
      mixture.setZero();
      for (Index j = remainder; j < map.cols; j += moduli[m]) mixture(j) = 1 + random.uniform();
      map.apply(mixture, image);
      for (Index i = 0; i < map.rows; ++i) {
        if (image(i) != 0) seen[m][i].set(remainder);
      }
    }
  }
  constexpr int period = moduli[0] * moduli[1];
  std::vector<int> first_with(period);
  for (int j = 0; j < period; ++j) first_with[j % moduli[0] * moduli[1] + j % moduli[1]] = j;

  Entries positions;
  std::array<std::vector<int>, 2> remainders;
  for (Index i = 0; i < map.rows; ++i) {
    if (std::ranges::any_of(seen, [&](const auto& own) { return own[i].count() > longest_row; })) {
      long_rows.push_back(i);
      continue;
    }
    for (int m = 0; m < 2; ++m) {
      remainders[m].clear();
      for (int r = 0; r < moduli[m]; ++r) {
        if (seen[m][i][r]) remainders[m].push_back(r);
      }
    }
    for (const int a : remainders[0]) {
      for (const int b : remainders[1]) {
        for (Index j = first_with[a * moduli[1] + b]; j < map.cols; j += period) {
          if (seen[2][i][j % moduli[2]] && seen[3][i][j % moduli[3]])
            positions.emplace_back(i, j, 1);
        }
      }
    }
  }
  return positions;
}

}  // namespace

void dense_entries(const LinearMap& map, View matrix) {
  if (map.stored != nullptr) {
    matrix = map.stored->to_dense().dense();
  } else if (map.rows < map.cols) {
    each_line(map, true, [&](Index i, const Eigen::VectorXd& line) { matrix.row(i) = line; });
  } else {
    each_line(map, false, [&](Index j, const Eigen::VectorXd& line) { matrix.col(j) = line; });
  }
}

SparseRows nonzero_entries(const LinearMap& map) {
  if (map.stored != nullptr) {
    if (!map.stored->is_sparse()) return map.stored->dense().sparseView();
    const SparseColumns& own = map.stored->sparse();
    SparseRows matrix = Eigen::Map<const Eigen::SparseMatrix<double>>(
        map.rows, map.cols, std::ssize(own.values), own.starts.data(), own.rows.data(),
        own.values.data());
    matrix.prune(0.0);
    return matrix;
  }
  Entries entries;
  const bool by_rows = map.rows < map.cols;
  each_line(map, by_rows, [&](Index k, const Eigen::VectorXd& line) {
    const std::size_t room = entries.capacity();
    if (entries.size() + line.size() > room)
      require_memory(64 * static_cast<double>(room), "the entries of a Jacobian");
    for (Index e = 0; e < line.size(); ++e) {
      if (line(e) != 0) entries.emplace_back(by_rows ? k : e, by_rows ? e : k, line(e));
    }
  });
  return from_entries(map, entries);
}

bool SparseProbe::read(const LinearMap& map, SparseRows& matrix) {
  if (map.stored != nullptr) {
    if (map.stored->is_sparse()) matrix = nonzero_entries(map);
    return map.stored->is_sparse();
  }
  if (too_full_) return false;
  if (pattern_.rows() > 0 && fill(map, matrix)) return true;
  const SparseRows known = pattern_;
  too_full_ = !widen_pattern(map) || !fill(map, matrix);
  if (too_full_) return false;
  // Positions that were only likely have turned out to be zero.
  pattern_ = matrix.cwiseAbs();
  if (known.rows() > 0) pattern_ += known;
  colour_columns();
  return true;
}

bool SparseProbe::widen_pattern(const LinearMap& map) {
  SparseRows found;
  if (std::min(map.rows, map.cols) > products_for_moduli) {
    found = from_entries(map, likely_positions(map, long_rows_));
  } else {
    found = nonzero_entries(map).cwiseAbs();
    for (Index i = 0; i < map.rows; ++i) {
      if (found.row(i).nonZeros() > static_cast<Index>(longest_row)) long_rows_.push_back(i);
    }
  }
  std::ranges::sort(long_rows_);
  long_rows_.erase(std::unique(long_rows_.begin(), long_rows_.end()), long_rows_.end());
  if (pattern_.rows() > 0) found += pattern_;
  pattern_.swap(found);
  return 4 * (colour_columns() + std::ssize(long_rows_)) < std::min(map.rows, map.cols);
}

Index SparseProbe::colour_columns() {
  pattern_.prune(
      [&](Index i, Index, double) { return !std::ranges::binary_search(long_rows_, i); });
  const SparseRows columns = pattern_.transpose();
  std::vector<int> colour(pattern_.cols(), -1);
  std::vector<int> barred_for;
  colours_.clear();
  for (int j = 0; j < pattern_.cols(); ++j) {
    for (SparseRows::InnerIterator row(columns, j); row; ++row) {
      for (SparseRows::InnerIterator other(pattern_, row.index()); other && other.index() < j;
           ++other) {
        barred_for[colour[other.index()]] = j;
      }
    }
    const auto open = std::ranges::find_if(barred_for, [&](int column) { return column != j; });
    colour[j] = static_cast<int>(open - barred_for.begin());
    if (open == barred_for.end()) {
      barred_for.push_back(-1);
      colours_.emplace_back();
    }
    colours_[colour[j]].push_back(j);
  }
  return std::ssize(colours_);
}

bool SparseProbe::fill(const LinearMap& map, SparseRows& matrix) const {
  SparseRows columns = pattern_.transpose();
  Eigen::VectorXd input(map.cols);
  Eigen::VectorXd image(map.rows);
  for (const std::vector<int>& colour : colours_) {
    input.setZero();
    for (const int j : colour) input(j) = 1;
    map.apply(input, image);
    for (const int j : colour) {
      for (SparseRows::InnerIterator entry(columns, j); entry; ++entry)
        entry.valueRef() = image(entry.index());
    }
  }
  matrix = columns.transpose();
  Entries entries;
  for (const Index i : long_rows_) {
    map.adjoint(Eigen::VectorXd::Unit(map.rows, i), input);
    for (Index j = 0; j < map.cols; ++j) {
      if (input(j) != 0) entries.emplace_back(i, j, input(j));
    }
  }
  if (!entries.empty()) matrix += from_entries(map, entries);
  matrix.prune(0.0);

  // An entry outside the pattern shows in a random product, unless it is lost in its rounding.
  Random(0, 1).fill_uniform(input);
  map.apply(input, image);
  const Eigen::ArrayXd terms = matrix.cwiseAbs() * input;
  return ((image - matrix * input).array().abs() <= 1e-11 * terms + 1e-14 * terms.maxCoeff()).all();
}

}  // namespace riemopt::detail
