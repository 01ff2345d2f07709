#include "linalg/lanczos.hpp"

#include <Spectra/SymEigsSolver.h>

namespace riemopt::detail {
namespace {

/// ±A/‖A‖ + 2I. Spectra's tolerance is relative to each eigenvalue, and ours are often zero.
struct NormalisedOperator {
  using Scalar = double;
  const SymmetricOperator& a;
  double factor;

  Index rows() const { return a.size(); }
  Index cols() const { return a.size(); }
  void perform_op(const double* in, double* out) const {
    poll();
    const Eigen::Map<const Eigen::VectorXd> x(in, a.size());
    Eigen::Map<Eigen::VectorXd> y(out, a.size());
    a.apply(x, y);
    y = factor * y + 2 * x;
  }
};

}  // namespace

bool lanczos(const SymmetricOperator& a, SpectrumEnd end, View values, View vectors,
             double tolerance, Index most_products) {
  const Index n = a.size();
  const Index count = values.rows();
  // A longer basis restarts less, until it costs more memory or time than the products do.
  const bool cheap_basis = n <= 200'000 && a.product_cost() >= 50 * static_cast<double>(n);
  const Index basis = std::min(n, 2 * count + (cheap_basis ? 38 : 18));
  require_memory(16.0 * static_cast<double>(n) * static_cast<double>(basis), "the Lanczos basis");
  NormalisedOperator normalised{a, (end == SpectrumEnd::largest ? 1 : -1) / a.norm()};
  Spectra::SymEigsSolver<NormalisedOperator> solver(normalised, count, basis);
  Random(0).fill_normal(vectors.col(0));
  solver.init(vectors.data());
  solver.compute(Spectra::SortRule::LargestAlge, 1 + 2 * most_products / basis, tolerance / 3,
                 Spectra::SortRule::LargestAlge);
  if (solver.info() != Spectra::CompInfo::Successful) return false;
  values = (solver.eigenvalues().array() - 2) / normalised.factor;
  vectors = solver.eigenvectors();
  return true;
}

}  // namespace riemopt::detail
