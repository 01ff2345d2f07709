#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "riemopt/objective.hpp"

namespace riemopt {

/// A symmetric tensor A of order m, known by its contractions. Several threads may use it at once.
class RIEMOPT_API SymmetricTensor {
 public:
  /// Receives an ascending, zero-based index, and the entry at each of its orderings.
  using Visitor = std::function<void(std::span<const int> index, double value)>;

  SymmetricTensor(int order, Index dimension) : order_(order), dimension_(dimension) {}
  virtual ~SymmetricTensor() = default;

  int order() const { return order_; }
  Index dimension() const { return dimension_; }

  /// Writes A·xᵐ⁻¹ for each column x. The columns share one pass over the entries.
  virtual void contract(ConstView x, View result) const = 0;
  /// Writes the matrix A·xᵐ⁻².
  virtual void contract_matrix(ConstView x, View result) const = 0;
  /// Its size, which tolerances are relative to. For stored entries it is the Frobenius norm.
  virtual double norm() const = 0;
  /// The number of entries that a contraction reads.
  virtual double stored_entries() const = 0;

  /// Writes A·xᵐ⁻²·v. The default forms the matrix.
  virtual void contract_along(ConstView x, ConstView v, View result) const;
  /// Visits the stored entries, or returns false if there are none to visit.
  virtual bool visit(const Visitor& /*visitor*/) const { return false; }

  /// Whether it is a norm_tensor(). Then B·xᵐ⁻¹ is a multiple of Dx.
  virtual bool is_norm() const { return false; }

  /// A·xᵐ.
  double value(ConstView x) const;
  /// Writes A·x₁·x₂···xₘ₋₁ for the m − 1 columns of `vectors`, from 2ᵐ⁻² columns of contract().
  void contract_mixed(ConstView vectors, View result) const;

 private:
  int order_;
  Index dimension_;
};

/// Keeps each distinct entry once. `entry` is asked for them in lexicographic order.
RIEMOPT_API std::shared_ptr<const SymmetricTensor> packed_tensor(
    int order, Index dimension, const std::function<double(std::span<const int> index)>& entry);

/// Keeps the listed entries: `order` indices for each value, one ordering of each, and none twice.
RIEMOPT_API std::shared_ptr<const SymmetricTensor> sparse_tensor(int order, Index dimension,
                                                                 std::vector<int> indices,
                                                                 std::vector<double> values);

/// The form (x'Dx)^(m/2), or ‖x‖ᵐ for an empty D, without its entries. For an odd order this is no
/// polynomial, and contract_mixed() has no meaning.
RIEMOPT_API std::shared_ptr<const SymmetricTensor> norm_tensor(int order, Index dimension,
                                                               Array metric = {});

/// The number of distinct orderings of an ascending index.
RIEMOPT_API double orderings(std::span<const int> index);

/// How many classes of complex eigenvectors a generic tensor has against this B.
RIEMOPT_API double eigenvector_classes(const SymmetricTensor& b);

/// The form "minimise sign·Axᵐ/Bxᵐ over unit vectors", with Bxᵐ > 0. It is an Objective too.
///
/// Without a B it is "minimise sign·A(1, x)ᵐ over a sphere", where A has one more dimension than
/// x: any polynomial of degree m.
class RIEMOPT_API TensorRatio final : public Objective {
 public:
  static constexpr const char* form_name = "TensorRatio";

  TensorRatio(std::shared_ptr<const SymmetricTensor> a, std::shared_ptr<const SymmetricTensor> b,
              double sign);

  const SymmetricTensor& numerator() const { return *a_; }
  /// Null for a polynomial.
  const SymmetricTensor* denominator() const { return b_.get(); }
  double sign() const { return sign_; }

  std::unique_ptr<Local> local() const override;

 private:
  std::shared_ptr<const SymmetricTensor> a_;
  std::shared_ptr<const SymmetricTensor> b_;
  double sign_;
};

}  // namespace riemopt
