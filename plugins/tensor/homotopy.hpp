#pragma once

#include <optional>

#include "riemopt/tensor.hpp"

namespace riemopt::solvers {

/// Paths from the solutions of a random diagonal problem to those of A·xᵐ⁻¹ = λB·xᵐ⁻¹. There is
/// one for each class of eigenvectors that a generic A has.
class Paths {
 public:
  struct End {
    enum Kind {
      regular,   ///< At a solution that is clearly nonsingular.
      singular,  ///< Near a solution that is not.
      lost       ///< On the way.
    };
    Kind kind = lost;
    Eigen::VectorXcd x;  ///< Of unit length.
  };

  virtual ~Paths() = default;

  /// Follows one path, by predictions that Newton's method must correct by less than `care`.
  virtual End follow(Index index, double care) = 0;

  /// A real unit eigenvector near x, if Newton's method finds one. It may be singular.
  virtual std::optional<Eigen::VectorXd> real_eigenvector_near(const Eigen::VectorXd& x) = 0;
};

std::unique_ptr<Paths> random_paths(const SymmetricTensor& a, const SymmetricTensor& b,
                                    Random& random);

}  // namespace riemopt::solvers
