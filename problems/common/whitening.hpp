#pragma once

#include "riemopt/array.hpp"

namespace riemopt::problems {

/// A block in the coordinates y of its column space, where S is the identity. With the thin SVD
/// X/√(n − 1) = UDV', their number follows the samples, not the variables.
struct WhitenedBlock {
  Eigen::MatrixXd scores;  ///< F = U·D·((1 − ρ)D² + ρ)^(−1/2): the block's score is √(n − 1)·Fy.
  Eigen::MatrixXd basis;    ///< x = basis·y; its columns are orthonormal.
  Eigen::MatrixXd weights;  ///< The weights are weights·y.
};

/// The covariance is values'·values / degrees.
WhitenedBlock whiten(ConstView values, Index degrees, double ridge);

}  // namespace riemopt::problems
