#include "eigen/polynomial.hpp"

#include "riemopt/linalg.hpp"

namespace riemopt::problems {
namespace {

/// The largest column norm. It is at most ‖A‖₂, so it never flatters a backward error.
double largest_column(const Data& a) {
  Eigen::VectorXd squares = Eigen::VectorXd::Zero(a.cols());
  for (const Data* part : {&a, a.imaginary()}) {
    for (Index j = 0; part != nullptr && j < a.cols(); ++j) {
      if (!a.is_sparse()) {
        squares(j) += dot(part->dense().col(j), part->dense().col(j));
        continue;
      }
      const SparseColumns& s = part->sparse();
      for (int e = s.starts[j]; e < s.starts[j + 1]; ++e) squares(j) += s.values[e] * s.values[e];
    }
  }
  return std::sqrt(squares.maxCoeff());
}

/// Applies a real linear map to both parts of z, skipping one that is zero.
template <class Map>
VectorXcd by_parts(const VectorXcd& z, const Map& map) {
  VectorXcd result = VectorXcd::Zero(z.size());
  Eigen::VectorXd part = z.real();
  if (!part.isZero(0)) result.real() = map(part);
  part = z.imag();
  if (!part.isZero(0)) result.imag() = map(part);
  return result;
}

}  // namespace

MatrixPolynomial::MatrixPolynomial(std::vector<Data> coefficients, bool standard)
    : coefficients_(std::move(coefficients)) {
  for (const Data& a : coefficients_) {
    norms_.push_back(largest_column(a));
    real_ = real_ && a.imaginary() == nullptr;
    if (!(norms_.back() < 1e100) || (norms_.back() > 0 && norms_.back() < 1e-100)) {
      throw Error("a matrix has entries beyond 1e±100; rescale it");
    }
  }
  if (standard) norms_.push_back(1);
}

VectorXcd MatrixPolynomial::times(Index k, const VectorXcd& x, bool transposed) const {
  if (k == std::ssize(coefficients_)) return -x;
  const auto product = [&](const Data& a) {
    return by_parts(x, [&](const Eigen::VectorXd& part) {
      Eigen::VectorXd image(part.size());
      transposed ? multiply_transposed(a, part, image) : multiply(a, part, image);
      return image;
    });
  };
  const Data& a = coefficients_[k];
  VectorXcd result = product(a);
  if (a.imaginary() != nullptr) result += Complex(0, 1) * product(*a.imaginary());
  return result;
}

std::vector<VectorXcd> MatrixPolynomial::images(const VectorXcd& x, bool transposed) const {
  std::vector<VectorXcd> result;
  for (Index k = 0; k <= degree(); ++k) result.push_back(times(k, x, transposed));
  return result;
}

double MatrixPolynomial::weight(Complex lambda) const {
  double total = 0;
  for (Index k = degree(); k >= 0; --k) total = total * std::abs(lambda) + norms_[k];
  return total;
}

double MatrixPolynomial::typical_eigenvalue() const {
  if (norms_.front() == 0 || norms_.back() == 0) return 1;
  return std::pow(norms_.front() / norms_.back(), 1 / static_cast<double>(degree()));
}

MatrixPolynomial::Factors::Factors(const MatrixPolynomial& polynomial, Complex lambda)
    : real_(polynomial.real_ && lambda.imag() == 0) {
  std::vector<Term> terms;
  Complex power = 1;
  for (const Data& a : polynomial.coefficients_) {
    terms.push_back({power, &a});
    power *= lambda;
  }
  if (std::ssize(terms) == polynomial.degree()) terms.push_back({-power, nullptr});
  lu_ = factorise(terms, !real_);
}

void MatrixPolynomial::Factors::solve(VectorXcd& b, bool transposed) const {
  if (real_) {
    b = by_parts(b, [&](Eigen::VectorXd part) {
      lu_->solve(part, transposed);
      return part;
    });
    return;
  }
  if (transposed) b = b.conjugate();
  lu_->solve(parts_of(b), transposed);
  if (transposed) b = b.conjugate();
}

VectorXcd combine(const std::vector<VectorXcd>& images, Complex lambda, int order) {
  VectorXcd result = VectorXcd::Zero(images.front().size());
  for (Index k = std::ssize(images) - 1; k >= order; --k) {
    double factor = 1;
    for (int i = 0; i < order; ++i) factor *= static_cast<double>(k - i);
    result = lambda * result + factor * images[k];
  }
  return result;
}

std::vector<Complex> polynomial_roots(std::vector<Complex> c) {
  while (!c.empty() && c.back() == 0.0) c.pop_back();
  const Index degree = std::ssize(c) - 1;
  if (degree < 1) return {};
  if (degree == 1) return {-c[0] / c[1]};
  // LAPACK balances the companion matrix, which takes care of the coefficients' scales.
  Eigen::MatrixXcd companion = Eigen::MatrixXcd::Zero(degree, degree);
  companion.diagonal(1).setOnes();
  for (Index k = 0; k < degree; ++k) companion(degree - 1, k) = -c[k] / c.back();
  if (!companion.allFinite()) return {};
  VectorXcd values(degree);
  Eigen::MatrixXcd vectors(degree, degree);
  general_eigen(companion, values, vectors);
  std::vector<Complex> roots;
  const bool real = std::ranges::all_of(c, [](Complex z) { return z.imag() == 0; });
  for (Complex root : values) {
    // A small root beside a large one needs a Newton step to be accurate relative to itself.
    Complex value = 0;
    Complex slope = 0;
    for (Index k = degree; k >= 0; --k) {
      slope = slope * root + value;
      value = value * root + c[k];
    }
    if (std::abs(value) < 1e-3 * std::abs(slope * root)) root -= value / slope;
    roots.push_back(real && std::abs(root.imag()) < 1e-14 * std::abs(root) ? root.real() : root);
  }
  return roots;
}

void fix_phase(VectorXcd& z, double noise) {
  const double leading = (1 - 1e-4) * z.cwiseAbs().maxCoeff();
  if (!(leading > 0)) return;
  const Complex entry = *std::ranges::find_if(z, [&](Complex e) { return std::abs(e) >= leading; });
  z *= std::conj(entry) / std::abs(entry);
  if (z.imag().norm() <= noise * z.norm()) z.imag().setZero();
}

}  // namespace riemopt::problems
