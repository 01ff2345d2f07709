#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "riemopt/sparse_quadratic.hpp"

namespace riemopt {

/// The form "minimise −Σ dᵢⱼ·aᵢ'Fᵢ'Fⱼaⱼ + Σ (aᵢ'Ωᵢaᵢ + τᵢ‖aᵢ‖₁)" over the pairs i < j, where x
/// stacks any number of blocks aᵢ with aᵢ'Sᵢaᵢ = 1. As an Objective it smooths each |t| to √(t² +
/// η²), and ignores `nonnegative`. A problem that offers a SparseQuadratic from data offers this
/// too.
class RIEMOPT_API SparseBlocks final : public Objective {
 public:
  static constexpr const char* form_name = "SparseBlocks";
  using Side = SparseQuadratic::Side;

  /// Every pair has the weight 1, and every sign is free.
  explicit SparseBlocks(std::vector<Side> blocks);
  explicit SparseBlocks(const SparseQuadratic& form);

  std::vector<Side> sides;
  Eigen::MatrixXd design;         ///< The weights dᵢⱼ. Its diagonal is zero.
  std::vector<bool> nonnegative;  ///< For each block, whether no weight may be below zero.
  double eta = 1e-3;

  Index blocks() const { return std::ssize(sides); }
  /// The first row of a block in x. That of blocks() is the length of x.
  Index offset(Index block) const;
  template <class Vector>
  auto part(Vector& x, Index block) const {
    return x.middleRows(offset(block), sides[block].size);
  }

  /// Fᵢaᵢ, as a column for each block.
  Eigen::MatrixXd scores(ConstView x) const;
  /// Fᵢ'·Σ dᵢⱼFⱼaⱼ, which the weights of block i follow.
  void pull(Index block, const Eigen::MatrixXd& scores, View result) const;
  /// Q·x, where x'Qx is the cost without its ℓ1 terms.
  void apply(ConstView x, View result) const;

  std::unique_ptr<Local> local() const override;
  /// The set where every aᵢ'Sᵢaᵢ is 1, whose name is "ellipsoids".
  std::shared_ptr<const Manifold> manifold() const;

  /// See SparseQuadratic::Exact.
  struct Exact {
    double cost = 0;
    double error = 0;
    std::vector<double> tau{};
    double margin = 0;
  };
  Exact exact(ConstView x) const;
  /// See SparseQuadratic::on_support().
  SparseBlocks on_support(ConstView x, const std::vector<double>& tau,
                          std::vector<Index>& kept) const;

  /// The same cost as a SparseQuadratic, if it is one.
  std::optional<SparseQuadratic> two_sided() const;
};

}  // namespace riemopt
