#include "composite/terms.hpp"

#include <fmt/format.h>

#include "interfaces/geometry.hpp"

namespace riemopt::detail {
namespace {

/// With so few rows or columns, a product for each is cheaper than looking for a pattern.
constexpr Index few_lines = 32;

SparseRows entries_of(const LinearMap& map, SparseProbe& probe) {
  SparseRows matrix;
  if (std::min(map.rows, map.cols) > few_lines && probe.read(map, matrix)) return matrix;
  return nonzero_entries(map);
}

void append_row(const SparseRows& from, Index row, SparseRows& to, Index place) {
  to.startVec(place);
  for (SparseRows::InnerIterator entry(from, row); entry; ++entry)
    to.insertBack(place, entry.index()) = entry.value();
}

SparseRows stacked(const std::vector<SparseRows>& blocks, Index rows) {
  SparseRows whole(rows, blocks.front().cols());
  Index place = 0;
  for (const SparseRows& block : blocks) {
    for (Index i = 0; i < block.rows(); ++i) append_row(block, i, whole, place++);
  }
  whole.finalize();
  return whole;
}

Eigen::ArrayXd weights_of(const Composite::Part& part) {
  const Index size = part.map->size();
  if (part.kind != Composite::Kind::absolute) return Eigen::ArrayXd::Zero(size);
  const Eigen::Map<const Eigen::ArrayXd> given(part.weights.data(), std::ssize(part.weights));
  if (given.size() != 1 && given.size() != size)
    throw Error(fmt::format("an ℓ1 term has {} values, but {} weights", size, given.size()));
  if (!given.allFinite() || (given < 0).any())
    throw Error("the weights of an ℓ1 term must be finite, and not negative");
  return given.replicate(size / given.size(), 1);
}

}  // namespace

Eigen::ArrayXd row_norms(const SparseRows& matrix) {
  Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(matrix.rows());
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (SparseRows::InnerIterator entry(matrix, i); entry; ++entry)
      squares(i) += entry.value() * entry.value();
  }
  return squares.sqrt();
}

SparseRows rows_of(const SparseRows& matrix, const RowList& rows) {
  SparseRows chosen(std::ssize(rows), matrix.cols());
  for (Index k = 0; k < chosen.rows(); ++k) append_row(matrix, rows[k], chosen, k);
  chosen.finalize();
  return chosen;
}

Terms::Terms(std::shared_ptr<const Manifold> on, Composite composite)
    : Composite(std::move(composite)), manifold(std::move(on)) {
  if (!smooth || smooth->riemannian())
    throw Error("constraints and ℓ1 terms need a cost with Euclidean derivatives");
  Index total = 0;
  for (const Part& part : parts) {
    if (!part.map || part.map->size() < 1) throw Error("a constraint or ℓ1 term has no values");
    total += part.map->size();
  }
  low = high = weights = Eigen::ArrayXd::Zero(total);
  offsets.setConstant(total, std::numeric_limits<double>::quiet_NaN());
  fixed.resize(parts.size());
  Index first = 0;
  for (std::size_t k = 0; k < parts.size(); ++k) {
    const Part& part = parts[k];
    const Index count = part.map->size();
    high.segment(first, count) = weights.segment(first, count) = weights_of(part);
    low.segment(first, count) = -high.segment(first, count);
    if (part.kind != Kind::absolute) low.segment(first, count) = -HUGE_VAL;
    if (part.kind == Kind::zero) high.segment(first, count) = HUGE_VAL;
    has_constraints = has_constraints || part.kind != Kind::absolute;
    if (part.map->affine() && manifold->embedded()) {
      MapAt at(*manifold, *part.map, "affine map");
      offsets.segment(first, count) =
          at.move_to(Eigen::MatrixXd::Zero(manifold->rows(), manifold->cols()));
      SparseProbe probe;
      fixed[k] = entries_of(at.jacobian(false), probe);
    }
    first += count;
  }
  if (total > 0 && offsets.allFinite()) matrix = stacked(fixed, total);
}

double Terms::penalty(const Eigen::VectorXd& values) const {
  return (weights * values.array().abs()).sum();
}

Eigen::ArrayXd Terms::excess(const Eigen::VectorXd& values) const {
  const auto c = values.array();
  return ((c > 0 && high == HUGE_VAL) || (c < 0 && low == -HUGE_VAL)).select(c, 0);
}

RowList Terms::interior(const Eigen::ArrayXd& multipliers) const {
  // Without a branch, which would be mispredicted half the time.
  RowList rows(size());
  Index count = 0;
  for (Index i = 0; i < size(); ++i) {
    rows[count] = i;
    count += static_cast<int>(low(i) < multipliers(i)) & static_cast<int>(multipliers(i) < high(i));
  }
  rows.resize(count);
  return rows;
}

TermsAt::TermsAt(const Terms& terms)
    : terms_(&terms),
      probes_(terms.parts.size()),
      values_(terms.size()),
      scratch_(terms.manifold->rows(), terms.manifold->cols()) {
  maps_.reserve(terms.parts.size());
  for (const Composite::Part& part : terms.parts) {
    maps_.emplace_back(*terms.manifold, *part.map,
                       part.kind == Composite::Kind::absolute ? "ℓ1 term" : "constraint");
  }
}

const Eigen::VectorXd& TermsAt::move_to(ConstView x) {
  has_jacobian_ = false;
  Index first = 0;
  for (MapAt& map : maps_) {
    values_.segment(first, map.values().size()) = map.move_to(x);
    first += map.values().size();
  }
  return values_;
}

void TermsAt::derivative(ConstView direction, Eigen::VectorXd& result) {
  result.resize(values_.size());
  Index first = 0;
  for (MapAt& map : maps_) {
    map.derivative(direction, result.segment(first, map.values().size()));
    first += map.values().size();
  }
}

void TermsAt::add_adjoint(const Eigen::VectorXd& weights, View result) {
  Index first = 0;
  for (MapAt& map : maps_) {
    const auto own = weights.segment(first, map.values().size());
    first += own.size();
    if (own.isZero(0)) continue;
    map.adjoint(own, scratch_);
    add_scaled(1, scratch_, result);
  }
}

bool TermsAt::add_curvature(const Eigen::VectorXd& weights, ConstView direction, View result) {
  Index first = 0;
  for (std::size_t k = 0; k < maps_.size(); ++k) {
    const auto own = weights.segment(first, maps_[k].values().size());
    first += own.size();
    if (terms_->parts[k].map->affine() || own.isZero(0)) continue;
    if (!maps_[k].curvature(own, direction, scratch_)) return false;
    add_scaled(1, scratch_, result);
  }
  return true;
}

const SparseRows& TermsAt::jacobian() {
  if (terms_->matrix.rows() > 0) return terms_->matrix;
  if (has_jacobian_) return jacobian_;
  std::vector<SparseRows> blocks = terms_->fixed;
  for (std::size_t k = 0; k < maps_.size(); ++k) {
    if (blocks[k].rows() == 0) blocks[k] = entries_of(maps_[k].jacobian(false), probes_[k]);
  }
  jacobian_ = stacked(blocks, values_.size());
  has_jacobian_ = true;
  return jacobian_;
}

Eigen::ArrayXd TermsAt::term_sizes() {
  const Eigen::VectorXd sizes = flat(magnitudes_at(*terms_->manifold, point())).cwiseAbs();
  return (jacobian().cwiseAbs() * sizes).array();
}

}  // namespace riemopt::detail
