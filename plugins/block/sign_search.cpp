#include "block/sign_search.hpp"

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::solvers {
namespace {

/// Random couplings order at a temperature of twice the length of a row of Q. The annealing ends at
/// this share of it, for the lighter rows.
constexpr double coldest = 0.12;
/// A flip must gain this share of the sizes in its row, so that rounding cannot make it cycle.
constexpr double least_flip_gain = 1e-13;
/// A sweep reads its random numbers from a table, at one of this many offsets. Drawing each anew
/// would take longer than the rest of the sweep.
constexpr Index table_offsets = 4096;

}  // namespace

SignSearch::SignSearch(const detail::FrameCost& cost, Random& random, Work& work)
    : cost_(cost),
      sparse_(cost.sparse() != nullptr && cost.sparse()->free() == 0 ? cost.sparse() : nullptr),
      random_(random),
      work_(work),
      diagonal_(cost.size()),
      lengths_(cost.size()) {
  Eigen::VectorXd column;
  for (Index j = 0; j < cost.size(); ++j) {
    Index own = j;
    if (sparse_ != nullptr) {
      const SparseColumns& q = sparse_->matrix();
      column =
          Eigen::Map<const Eigen::VectorXd>(&q.values[q.starts[j]], q.starts[j + 1] - q.starts[j]);
      own = sparse_->diagonal(j) - q.starts[j];
    } else {
      column.setZero(cost.size());
      cost.blocks().matrix().add_columns(j, Eigen::VectorXd::Constant(1, -1), column);
    }
    diagonal_(j) = column(own);
    column(own) = 0;
    lengths_(j) = column.norm();
  }
}

void SignSearch::load(ConstView signs) {
  ++work_.evaluations;
  signs_ = signs;
  fields_.resizeLike(signs_);
  cost_.blocks().matrix().apply(signs_, fields_);
  fields_ *= -1;
}

void SignSearch::flip(Index i) {
  signs_(i) *= -1;
  const double change = 2 * signs_(i);
  if (sparse_ == nullptr)
    return cost_.blocks().matrix().add_columns(i, Eigen::Matrix<double, 1, 1>(-change), fields_);
  const SparseColumns& q = sparse_->matrix();
  for (int e = q.starts[i]; e < q.starts[i + 1]; ++e) fields_(q.rows[e]) += change * q.values[e];
}

double SignSearch::sweep(const double* limits, double scale) {
  double total = 0;
  for (Index i = 0; i < signs_.size(); ++i) {
    const double rise = 4 * (diagonal_(i) - signs_(i) * fields_(i));
    if (!(rise < scale * limits[i])) continue;
    flip(i);
    total += rise;
  }
  return total;
}

void SignSearch::descend(View signs) {
  const Eigen::VectorXd sizes = lengths_ + diagonal_.cwiseAbs();
  load(signs);
  while (sweep(sizes.data(), -least_flip_gain) < 0) continue;
  signs = signs_;
}

void SignSearch::anneal(View signs, Index sweeps, double heat) {
  const Index n = cost_.size();
  std::vector<double> lengths(lengths_.begin(), lengths_.end());
  std::erase(lengths, 0.0);
  if (lengths.empty() || sweeps == 0) return;
  const auto light = lengths.begin() + std::ssize(lengths) / 10;
  std::ranges::nth_element(lengths, light);
  const double hot = 2 * heat * lengths_.norm() / std::sqrt(static_cast<double>(lengths.size()));
  const double cold = std::min(hot, 2 * coldest * *light);
  while (std::ssize(draws_) < n + table_offsets) draws_.push_back(-std::log1p(-random_.uniform()));

  load(signs);
  double level = 0;  // The cost, less the least seen.
  for (Index k = 0; k < sweeps; ++k) {
    poll();
    const double progress = static_cast<double>(k + 1) / static_cast<double>(sweeps);
    const auto offset = static_cast<std::size_t>(random_.uniform() * table_offsets);
    level += sweep(&draws_[offset], hot * std::pow(cold / hot, progress));
    ++work_.counts["sweeps"];
    if (level >= 0) continue;
    signs = signs_;
    level = 0;
  }
  // The last vector is still warm, and may end lower than the best seen.
  const Eigen::VectorXd sizes = lengths_ + diagonal_.cwiseAbs();
  for (double change = -1; change < 0; level += change)
    change = sweep(sizes.data(), -least_flip_gain);
  if (level < 0) signs = signs_;
}

}  // namespace riemopt::solvers
