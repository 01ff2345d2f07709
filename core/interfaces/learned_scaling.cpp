#include "interfaces/learned_scaling.hpp"

#include <algorithm>
#include <cmath>

#include "riemopt/linalg.hpp"

namespace riemopt::detail {
namespace {

/// The share of its sums that a part keeps at each pair. The Hessian changes along the way.
constexpr double memory_decay = 0.9;
/// The logarithm of a weight from one sample errs by about this much. A weight is moved towards 1
/// by its error, so that a cost with even curvatures is left alone.
constexpr double sample_error = 2;
/// Rows are coupled more often than columns are, so this many of their numbers make one sample.
constexpr double row_redundancy = 3;
/// No weight goes further from 1, since a part that has stopped moving says nothing.
constexpr double widest_weight = 1e12;
/// Among more arrays than this, the parts of each would cost more than they gain.
constexpr std::size_t most_arrays = 16;

bool is_plain_array(const Manifold::Part& part) {
  return !part.complex && !part.shape.empty() && part.shape.size() <= 2 && part.strides[0] == 1 &&
         (part.shape.size() == 1 || part.strides[1] == part.shape[0]);
}

/// Whether the manifold keeps these columns of x orthonormal, and lets them turn.
bool is_frame(const Manifold& manifold, ConstView x, Index offset, Index rows, Index cols) {
  if (cols < 2 || cols > rows) return false;
  const Eigen::Map<const Eigen::MatrixXd> own(x.data() + offset, rows, cols);
  Eigen::MatrixXd gram(cols, cols);
  multiply_transposed(own, own, gram);
  if (!gram.isIdentity(1e-10)) return false;
  // A flat space may be started at orthonormal columns too.
  const auto is_tangent = [&](double sign) {
    Eigen::MatrixXd mixed = Eigen::MatrixXd::Zero(x.rows(), x.cols());
    flat(mixed).segment(offset, rows) = own.col(1);
    flat(mixed).segment(offset + rows, rows) = sign * own.col(0);
    manifold.project(x, mixed);
    return norm(mixed) > 1e-8;
  };
  return is_tangent(-1) && !is_tangent(1);
}

}  // namespace

void LearnedScaling::Parts::resize(Index count) {
  steps.setZero(count);
  changes.setZero(count);
  weights.setOnes(count);
}

void LearnedScaling::Parts::update(double typical, double samples) {
  const double doubt = std::exp(sample_error / std::sqrt(samples));
  constexpr double tiny = 1e-290;
  weights = ((steps + tiny) / (typical * changes + tiny)).sqrt();
  weights = (weights * (1 / doubt))
                .max((weights * doubt).min(1.0))
                .min(widest_weight)
                .max(1 / widest_weight);
  uneven = (weights != 1).any();
}

LearnedScaling::LearnedScaling(const Manifold& manifold, ConstView x, bool by_rows)
    : blocks_(blocks_of(manifold, x)) {
  for (Block& block : blocks_) {
    if (by_rows && block.rows > 1) block.by_row.resize(block.rows);
    block.by_column.resize(block.cols);
    if (block.frame) block.turns.resize(block.cols * block.cols);
  }
}

std::vector<LearnedScaling::Block> LearnedScaling::blocks_of(const Manifold& manifold,
                                                             ConstView x) {
  const std::vector<Manifold::Part> parts = manifold.parts();
  if (manifold.name() == "power") {
    const Index copies = parts.front().shape.front();
    return {{.rows = manifold.tangent_rows() * manifold.tangent_cols() / copies, .cols = copies}};
  }
  if (!manifold.embedded() || parts.size() > most_arrays ||
      !std::ranges::all_of(parts, is_plain_array)) {
    return {{.rows = manifold.tangent_rows(), .cols = manifold.tangent_cols()}};
  }
  std::vector<Block> blocks;
  for (const Manifold::Part& part : parts) {
    const Index rows = part.shape[0];
    const Index cols = part.shape.size() > 1 ? part.shape[1] : 1;
    blocks.push_back({.offset = part.offset,
                      .rows = rows,
                      .cols = cols,
                      .frame = is_frame(manifold, x, part.offset, rows, cols)});
  }
  return blocks;
}

void LearnedScaling::add_squares(Block& block, ConstView x, ConstView tangent, double weight,
                                 bool is_step) {
  const auto sums = is_step ? &Parts::steps : &Parts::changes;
  const double* numbers = tangent.data() + block.offset;
  if (block.frame) {
    along_.resize(block.cols, block.cols);
    multiply_transposed(block.of(x), block.of(tangent), along_);
    // Only the skew part is a tangent.
    skew_ = (along_ - along_.transpose()) / 2;
    block.turns.*sums = memory_decay * block.turns.*sums + weight * flat(skew_).array().square();
    if (block.only_turns()) return;
    normal_ = block.of(tangent);
    multiply(block.of(x), along_, normal_, -1, 1);
    numbers = normal_.data();
  }
  const Eigen::Map<const Eigen::ArrayXXd> v(numbers, block.rows, block.cols);
  Eigen::ArrayXd& rows = block.by_row.*sums;
  rows *= memory_decay;
  for (Index j = 0; j < block.cols; ++j) {
    double& column = (block.by_column.*sums)(j);
    column = memory_decay * column + weight * v.col(j).square().sum();
    // The rows learn what the weights of the columns leave.
    const double known = block.by_column.weights(j);
    if (rows.size() > 0) rows += (is_step ? weight / known : weight * known) * v.col(j).square();
  }
}

void LearnedScaling::observe(ConstView x, ConstView step, ConstView change, double size) {
  for (Block& block : blocks_) {
    add_squares(block, x, step, 1 / size, true);
    add_squares(block, x, change, 1 / size, false);
  }
  steps_ = memory_decay * steps_ + dot(step, step) / size;
  changes_ = memory_decay * changes_ + dot(change, change) / size;
  pairs_ = memory_decay * pairs_ + 1;
}

void LearnedScaling::update() {
  const double typical = steps_ / changes_;
  if (!std::isnormal(typical)) return;
  uneven_ = false;
  for (Block& block : blocks_) {
    if (block.frame) block.turns.update(typical, pairs_);
    if (!block.only_turns()) {
      block.by_column.update(typical, pairs_ * static_cast<double>(block.rows));
      if (const double changes = block.by_row.changes.sum(); changes > 0) {
        block.by_row.update(block.by_row.steps.sum() / changes,
                            pairs_ * static_cast<double>(block.cols) / row_redundancy);
      }
    }
    uneven_ = uneven_ || block.turns.uneven || block.by_column.uneven || block.by_row.uneven;
  }
}

std::pair<double, double> LearnedScaling::extremes() const {
  std::pair found{1.0, 1.0};
  for (const Block& block : blocks_) {
    for (const Parts* parts : {&block.by_column, &block.turns}) {
      for (const double weight : parts->weights)
        found = {std::min(found.first, weight), std::max(found.second, weight)};
    }
  }
  return found;
}

void LearnedScaling::apply(ConstView x, View tangent) {
  if (!uneven_) return;
  for (Block& block : blocks_) {
    Eigen::Map<Eigen::MatrixXd> v(tangent.data() + block.offset, block.rows, block.cols);
    if (block.frame) {
      along_.resize(block.cols, block.cols);
      multiply_transposed(block.of(x), v, along_);
      skew_ = (along_ - along_.transpose()) / 2;
      flat(skew_).array() *= block.turns.weights;
    }
    if (block.only_turns()) {
      multiply(block.of(x), skew_, v);
      continue;
    }
    if (block.frame && block.by_row.uneven) multiply(block.of(x), along_, v, -1, 1);
    for (Index j = 0; j < block.cols; ++j) {
      if (block.by_row.uneven) {
        v.col(j).array() *= block.by_column.weights(j) * block.by_row.weights;
      } else {
        v.col(j) *= block.by_column.weights(j);
      }
    }
    if (!block.frame) continue;
    // The scaled turns replace whatever now lies along X.
    if (block.by_row.uneven) {
      multiply_transposed(block.of(x), v, along_);
    } else {
      along_.array().rowwise() *= block.by_column.weights.transpose();
    }
    multiply(block.of(x), skew_ -= along_, v, 1, 1);
  }
}

}  // namespace riemopt::detail
