#pragma once

#include <memory>
#include <optional>
#include <string>

#include "riemopt/symmetric_operator.hpp"

namespace riemopt::detail {

/// Some eigenpairs of sign·Ax = λBx, for a symmetric A and a positive semidefinite B, with a proof
/// by inertia that none among them was missed. It chooses between LAPACK, plain Lanczos, and
/// Lanczos with shift and invert. An object answers one question, and one thread uses it at a time.
class RIEMOPT_API SymmetricSpectrum {
 public:
  /// `product` multiplies by `a`. No `b` means the identity.
  SymmetricSpectrum(Data a, std::shared_ptr<const SymmetricOperator> product, std::optional<Data> b,
                    double sign = 1);
  ~SymmetricSpectrum();
  SymmetricSpectrum(const SymmetricSpectrum&) = delete;
  SymmetricSpectrum& operator=(const SymmetricSpectrum&) = delete;

  /// Each returns whether the pairs converged. There are fewer than `count` if no more are finite.
  /// If a time limit unwinds the search, vectors() are the best so far.
  bool find_lowest(Index count);
  bool find_nearest(double target, Index count);

  bool converged() const;
  /// Best first. The vectors are orthonormal in B.
  const Eigen::VectorXd& values() const;
  const Eigen::MatrixXd& vectors() const;

  struct Proof {
    bool holds = false;
    /// For the lowest: the values exceed the true ones by at most this in sum.
    double excess = 0;
    std::string reason{};  ///< Why it does not hold.
  };
  /// Counts the eigenvalues that should have been found, and finds any that were not. Shift and
  /// invert has done this already.
  const Proof& prove();

 private:
  class Search;
  std::unique_ptr<Search> search_;
};

/// Whether a symmetric matrix is positive semidefinite, to rounding.
RIEMOPT_API bool is_semidefinite(const Data& b);

}  // namespace riemopt::detail
