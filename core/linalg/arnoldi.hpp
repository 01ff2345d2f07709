#pragma once

#include <functional>
#include <memory>

#include "linalg/schur.hpp"

namespace riemopt::detail {

/// The eigenvalues of largest magnitude of any operator, by Stewart's Krylov-Schur method. One run
/// sees one copy of a repeated eigenvalue, so it keeps what it has found, and each further run
/// works in the rest of the space.
class RIEMOPT_API Arnoldi {
 public:
  struct Setup {
    Index size = 0;
    bool complex = false;  ///< Then `apply` works on interleaved parts.
    std::function<void(ConstView, View)> apply{};
    double apply_cost = 0;  ///< In nanoseconds, roughly.
    double budget = 0;      ///< For all the runs together, likewise.
  };
  static std::unique_ptr<Arnoldi> make(Setup setup);
  virtual ~Arnoldi() = default;

  /// Runs until the largest `count` values known have converged. Each of these returns false if the
  /// budget ends first.
  virtual bool find(Index count) = 0;
  /// Finds any further copies that belong among them.
  virtual bool complete(Index count) = 0;

  /// All that were found, and then the Ritz pairs of a run that did not finish.
  virtual Eigenpairs pairs() = 0;
  virtual const Eigen::VectorXcd& values() const = 0;
  /// The magnitudes of the values found, largest first.
  virtual Eigen::VectorXd magnitudes() const = 0;
  /// The largest norm of a product so far. Values near its rounding mean nothing.
  virtual double largest_product() const = 0;
};

}  // namespace riemopt::detail
