#pragma once

#include "sparse/sparse_blocks.hpp"

namespace riemopt::problems {

/// W with W'SW = I on the span of a block's data, or empty if S = I.
Eigen::MatrixXd whitening_of(const SparseBlocks::Side& side);

/// F·W, where an empty W is the identity.
Data whitened(const Data& factor, const Eigen::MatrixXd& whitening);

/// F·F', without a copy of F.
Eigen::MatrixXd sample_gram(ConstView f);

/// C'C − shift·I, for the whitened cross product C = (F₁W₁)'F₂W₂, on the side `own`.
class CrossGram final : public SymmetricOperator {
 public:
  /// With `rough`, a wide other side is whitened by Woodbury's identity. That is many times as fast
  /// as its SVD, but loses digits under a small ridge.
  CrossGram(const SparseBlocks& form, Index own, bool rough);

  Index size() const override { return own_.cols(); }
  double norm() const override { return norm_ + shift; }
  double product_cost() const override;
  void apply(ConstView x, View y) const override;
  void diagonal_block(Index first, View block) const override;

  /// The weights of both sides that go with an eigenvector, up to their lengths.
  void weights(ConstView vector, View own, View other) const;

  double shift = 0;

 private:
  Eigen::MatrixXd scores_of(ConstView scores) const;

  std::array<Eigen::MatrixXd, 2> whitening_;  // The own side's, then the other's.
  Data own_;
  Data other_;
  Eigen::MatrixXd gram_;        // F·S⁻¹·F' of the other side, if that is wide.
  Eigen::MatrixXd correction_;  // M in S⁻¹F' ∝ F'(I − M), for Woodbury's identity.
  double norm_ = 0;
};

}  // namespace riemopt::problems
