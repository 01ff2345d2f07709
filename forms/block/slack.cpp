#include "block/slack.hpp"

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// Forming S and multiplying by it change entry (i, j) by a few roundings of √(dᵢdⱼ), where d is
/// the size of the terms on the diagonal. A proof lowers the diagonal by this share of d.
constexpr double diagonal_margin = 0x1p-50;
/// At an exact optimum, a proof needs a shift of one margin for each column, since one column may
/// have all the large terms. This many more are for the error of the factorisation.
constexpr double spare_margins = 1.5;

}  // namespace

Slack::Slack(const FrameCost& cost) : cost_(cost), sparse_(cost.sparse()) {
  multipliers_.starts.push_back(0);
  int first = 0;
  for (const Index width : cost.multiplier_widths()) {
    for (Index j = 0; j < width; ++j) {
      for (int i = 0; i < width; ++i) multipliers_.rows.push_back(first + i);
      multipliers_.starts.push_back(static_cast<int>(multipliers_.rows.size()));
    }
    first += static_cast<int>(width);
  }
  multipliers_.values.resize(multipliers_.rows.size());
  if (sparse_ != nullptr) values_ = sparse_->matrix().values;
}

Eigen::Map<Eigen::MatrixXd> Slack::block(Index i) {
  const BlockQuadratic& blocks = cost_.blocks();
  return {&multipliers_.values[multipliers_.starts[blocks.offset(i)]], blocks.size(i),
          blocks.size(i)};
}

void Slack::fit(ConstView y, ConstView image) {
  const BlockQuadratic& blocks = cost_.blocks();
  long double least = 0;
  for (Index i = 0; i < blocks.blocks(); ++i) {
    const auto own = y.middleCols(blocks.offset(i), blocks.size(i));
    const auto pull = image.middleCols(blocks.offset(i), blocks.size(i));
    if (cost_.columns() > 1) {
      fit_frame(i, own, pull, least);
      continue;
    }
    const double multiplier = own.cwiseProduct(pull).sum();
    std::fill_n(&multipliers_.values[blocks.offset(i)], blocks.size(i), multiplier);
    least += multiplier;
  }
  finish(least);
}

void Slack::fit_frame(Index i, ConstView y, ConstView image, long double& least) {
  auto m = block(i);
  if (cost_.kind() == FrameCost::Kind::square) {
    for (Index j = 0; j < m.cols(); ++j) {
      for (Index k = 0; k <= j; ++k)
        m(j, k) = m(k, j) = (y.col(j).dot(image.col(k)) + y.col(k).dot(image.col(j))) / 2;
      least += m(j, j);
    }
    return;
  }
  // M is Λ = X'QX on the span of X. On the rest it is as low as it can be while X still minimises
  // tr X'MX (Won, Zhou and Lange).
  const Index k = y.rows();
  Eigen::MatrixXd lambda(k, k);
  Eigen::MatrixXd vectors(k, k);
  Eigen::VectorXd values(k);
  multiply(y, image.transpose(), lambda);
  symmetric_eigen((lambda + lambda.transpose()) / 2, values, vectors);
  Eigen::MatrixXd axes(y.cols(), k);
  multiply_transposed(y, vectors, axes);
  const Eigen::VectorXd depths = values.array() - values(k - 1);
  multiply(axes, depths.asDiagonal() * axes.transpose(), m);
  m.diagonal().array() += values(k - 1);
  // The axes are orthonormal only to rounding.
  least += values.sum() + diagonal_margin * static_cast<double>(k) * depths.sum();
}

void Slack::finish(long double least) {
  const BlockQuadratic& blocks = cost_.blocks();
  for (Index i = 0; cost_.kind() == FrameCost::Kind::tall && i < blocks.blocks(); ++i) {
    auto m = block(i);
    m.triangularView<Eigen::StrictlyUpper>() = m.transpose();
  }
  value_ = static_cast<double>(least);
  value_ -= diagonal_margin * std::abs(value_);
  if (sparse_ == nullptr) return;
  const std::vector<double>& q = sparse_->matrix().values;
  for (int j = 0; j < cost_.size(); ++j) {
    for (int e = multipliers_.starts[j]; e < multipliers_.starts[j + 1]; ++e) {
      const int place = sparse_->diagonal(j) + multipliers_.rows[e] - j;
      values_[place] = q[place] - multipliers_.values[e];
    }
  }
}

double Slack::term_size(Index variable) const {
  const int place = sparse_->diagonal(variable);
  const double own = sparse_->matrix().values[place];
  return std::abs(own) + std::abs(own - values_[place]);
}

double Slack::rounding(ConstView y) {
  const double share = (static_cast<double>(cost_.columns()) + spare_margins) * diagonal_margin;
  if (sparse_ == nullptr) {
    // A dense proof allows for the length of its rows.
    return 2 * share * static_cast<double>(cost_.size() + 64) * cost_.blocks().matrix().norm() *
           cost_.trace();
  }
  const ConstView whole = sparse_->completed(y, scratch_);
  double terms = 0;
  for (Index j = 0; j < whole.cols(); ++j) terms += term_size(j) * whole.col(j).squaredNorm();
  // Where Q has no diagonal and the point no pull, the other entries still round.
  return share * std::max(terms, 0x1p-20 * cost_.blocks().matrix().norm());
}

void Slack::apply(ConstView v, double factor, View out) {
  if (sparse_ != nullptr) return sparse_->apply(values_, v, factor, out, scratch_);
  cost_.apply(v, factor, out, scratch_);
  scratch_.whole.resize(v.rows(), v.cols());
  times_sparse(v,
               {multipliers_.starts.data(), multipliers_.rows.data(), multipliers_.values.data()},
               factor, scratch_.whole);
  add_scaled(-1, scratch_.whole, out);
}

// Near the optimum a diagonal entry is at least half the length of its row. Far from it, it may
// have either sign.
Eigen::VectorXd Slack::diagonal() const {
  const SparseColumns& q = sparse_->matrix();
  Eigen::VectorXd weights(cost_.size());
  for (Index j = 0; j < weights.size(); ++j) {
    double squares = 0;
    for (int e = q.starts[j]; e < q.starts[j + 1]; ++e) {
      if (q.rows[e] != j && q.rows[e] < weights.size()) squares += values_[e] * values_[e];
    }
    weights(j) = std::abs(values_[sparse_->diagonal(j)]) + std::sqrt(squares) / 2;
  }
  const double largest = weights.maxCoeff() > 0 ? weights.maxCoeff() : 1;
  return (weights.array() > 0x1p-52 * largest).select(weights, largest);
}

std::vector<double> Slack::shifted(double shift) const {
  std::vector<double> values = values_;
  for (Index j = 0; j < sparse_->size(); ++j)
    values[sparse_->diagonal(j)] += (j < cost_.size() ? shift : 0) - diagonal_margin * term_size(j);
  return values;
}

bool Slack::factorise(const std::vector<double>& values) {
  ++factorisations_;
  if (!factor_) factor_.emplace(sparse_->pattern());
  return factor_->factorise(sparse_->with(values));
}

bool Slack::factorise(double shift) { return factorise(shifted(shift)); }

bool Slack::prove(double shift) {
  const std::vector<double> values = shifted(shift);
  return factorise(values) && factor_->confirms(sparse_->with(values));
}

}  // namespace riemopt::detail
