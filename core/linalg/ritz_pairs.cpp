#include "linalg/ritz_pairs.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {

RitzPairs::RitzPairs(Data matrix, std::shared_ptr<const SymmetricOperator> by_matrix,
                     std::optional<Data> mass, double factor)
    : a(std::move(matrix)),
      product(std::move(by_matrix)),
      b(std::move(mass)),
      sign(factor),
      n(a.rows()) {}

const SymmetricPencil& RitzPairs::pencil() {
  if (!pencil_) pencil_.emplace(a, b ? &*b : nullptr);
  return *pencil_;
}

const TermSizes& RitzPairs::sizes() {
  if (!sizes_) sizes_.emplace(a);
  return *sizes_;
}

const TermSizes& RitzPairs::mass_sizes() {
  if (!mass_sizes_) mass_sizes_.emplace(*b);
  return *mass_sizes_;
}

const Eigen::VectorXd& RitzPairs::mass_units() {
  if (mass_units_.size() > 0) return mass_units_;
  mass_units_ = mass_sizes().diagonal();
  for (double& entry : mass_units_) entry = entry > 0 ? 1 / std::sqrt(entry) : 0;
  return mass_units_;
}

std::vector<double> RitzPairs::row_ratios() {
  std::vector<double> ratios;
  for (Index i = 0; i < n; ++i) {
    const double row = std::max(std::abs(sizes().diagonal()(i)), sizes().radii()(i));
    const double mass = b ? mass_sizes().diagonal()(i) : 1;
    if (row > 0 && mass > 0) ratios.push_back(row / mass);
  }
  if (ratios.empty()) ratios.push_back(1);
  return ratios;
}

double RitzPairs::accept(Eigen::MatrixXd x, double enough) {
  const Index k = x.cols();
  Eigen::MatrixXd image(n, k);
  Eigen::MatrixXd small(k, k);
  Eigen::MatrixXd rotation(k, k);
  Eigen::VectorXd ritz(k);
  product->apply(x, image);
  multiply_transposed(x, image, small);
  if (!small.allFinite()) throw std::overflow_error("Lanczos's method met NaN or infinity");
  symmetric_eigen(sign * (small + small.transpose()) / 2, ritz, rotation);
  std::vector<Index> order(static_cast<std::size_t>(k));
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index j) { return merit(ritz(j)); });
  all_values = ritz(order);
  small = rotation(Eigen::indexing::all, order);
  all_vectors.resize(n, k);
  multiply(x, small, all_vectors);
  multiply(image, small, x, sign);
  values = all_values.head(std::min(k, count));
  vectors = all_vectors.leftCols(values.size());

  if (b) multiply(*b, all_vectors, image);
  residual_squares.resize(k);
  double worst = 0;
  for (Index j = 0; j < k; ++j) {
    const auto v = all_vectors.col(j);
    auto residual = x.col(j);
    add_scaled(-all_values(j), b ? image.col(j) : v, residual);
    // In the norm of B⁻¹. Its diagonal stands for B, with a wide margin.
    residual_squares(j) =
        b ? 1e4 * residual.cwiseProduct(mass_units()).squaredNorm() : dot(residual, residual);
    double terms = sizes().lightest() * norm(v);
    // Parts in the null space of B can grow until nothing of the vector is left.
    const double length = b ? dot(v, image.col(j)) : 1;
    if (!std::isfinite(terms + norm(residual)) || !(std::abs(length - 1) < 1e-4)) worst = HUGE_VAL;
    if (j >= count || norm(residual) <= enough * terms) continue;
    terms += norm(sizes().product(v)) +
             std::abs(all_values(j)) * (b ? norm(mass_sizes().product(v)) : 1);
    worst = std::max(worst, norm(residual) / terms);
  }
  return worst;
}

Index RitzPairs::found_within(double edge) const {
  return std::ranges::count_if(all_values, [&](double value) { return merit(value) < edge; });
}

double RitzPairs::rounding_of(Index j) {
  const auto v = all_vectors.col(j);
  return std::numeric_limits<double>::epsilon() *
         (sizes().quadratic(v) + std::abs(all_values(j)) * (b ? mass_sizes().quadratic(v) : 1));
}

std::optional<Index> RitzPairs::below(const SymmetricFactorisation* factors) const {
  const std::optional<Index> negative =
      factors != nullptr ? factors->negative_eigenvalues() : std::nullopt;
  return negative && sign < 0 ? n - *negative : negative;
}

}  // namespace riemopt::detail
