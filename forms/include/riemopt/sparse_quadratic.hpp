#pragma once

#include <array>
#include <memory>
#include <vector>

#include "riemopt/manifold.hpp"
#include "riemopt/objective.hpp"
#include "riemopt/symmetric_operator.hpp"

namespace riemopt {

/// The form "minimise x'Qx + τ₁‖H₁a‖₁ + τ₂‖H₂b‖₁", where x stacks a and b, and a'S₁a = b'S₂b = 1.
/// As an Objective it smooths each |t| to √(t² + η²).
///
/// Q is either a given matrix, with S = I; or it comes from data and is never formed:
/// x'Qx = −a'F₁'F₂b + a'Ω₁a + b'Ω₂b, with H = I.
class RIEMOPT_API SparseQuadratic final : public Objective {
 public:
  static constexpr const char* form_name = "SparseQuadratic";

  /// All its matrices are dense.
  struct Side {
    Index size = 0;
    double tau = 0;
    Data penalty{};  ///< H. Empty means the identity.
    Data factor{};   ///< F.
    /// ρ in S = ρI + (1 − ρ)F'F, over the first `samples` rows of F. Later rows deflate Q.
    double ridge = 1;
    Index samples = 0;
    Array roughness{};  ///< Ω, as its diagonal and the two below it in three columns, or empty.

    // With one of these, τ is whatever achieves it, and the cost leaves the penalty out.
    Index nonzeros = 0;
    double l1_bound = 0;  ///< On ‖a‖₁. Needs S = I.

    bool has_fixed_tau() const { return nonzeros == 0 && l1_bound == 0; }
    /// F·v, skipping the zeros of v.
    RIEMOPT_API void score(ConstView v, View result) const;
    RIEMOPT_API void apply_metric(ConstView v, View result) const;
    /// Adds weight·Ω·v.
    RIEMOPT_API void add_roughness(double weight, ConstView v, View result) const;
  };

  std::shared_ptr<const SymmetricOperator> matrix{};  ///< Q, or null if it comes from data.
  std::array<Side, 2> sides{};
  double eta = 1e-3;

  /// The rows of x that belong to side 0 or 1.
  template <class Vector>
  auto part(Vector& x, int side) const {
    return x.middleRows(side == 0 ? 0 : sides[0].size, sides[side].size);
  }

  /// Q·x.
  void apply(ConstView x, View result) const;

  std::unique_ptr<Local> local() const override;
  /// The feasible set, whose name is "ellipsoids".
  std::shared_ptr<const Manifold> manifold() const;

  struct Exact {
    double cost = 0;
    double error = 0;  ///< From zero to the Lagrangian's subdifferential.
    std::array<double, 2> tau{};
    /// How far below τ the pull on every zero weight is. A positive margin keeps it at zero.
    double margin = 0;
  };
  /// For data: the unsmoothed cost, and its optimality error. A τ that is not fixed is fitted to x.
  Exact exact(ConstView x) const;

  /// For data: the same problem on the nonzero entries of x, whose rows go to `kept`, with the
  /// given τ and no smoothing. It is smooth for as long as no sign changes.
  SparseQuadratic on_support(ConstView x, std::array<double, 2> tau,
                             std::vector<Index>& kept) const;
};

}  // namespace riemopt
