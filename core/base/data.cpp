#include "riemopt/data.hpp"

#include <fmt/format.h>

#include "base/memory.hpp"

namespace riemopt {
namespace {

std::shared_ptr<const double> copy_numbers(ConstView values) {
  const std::shared_ptr<double> copy =
      detail::allocate_matrix(values.rows(), values.cols(), "a copy of the matrix");
  Eigen::Map<Eigen::MatrixXd>(copy.get(), values.rows(), values.cols()) = values;
  return copy;
}

void check_indices(Index rows, Index cols, const SparseColumns& a) {
  if (std::ssize(a.starts) != cols + 1 || a.starts.front() != 0 ||
      a.starts.back() != std::ssize(a.rows) || a.rows.size() != a.values.size() ||
      !std::ranges::is_sorted(a.starts)) {
    throw Error("the column starts of a sparse matrix do not match its entries");
  }
  for (Index j = 0; j < cols; ++j) {
    int previous = -1;
    for (int e = a.starts[j]; e < a.starts[j + 1]; previous = a.rows[e++]) {
      if (a.rows[e] <= previous || a.rows[e] >= rows) {
        throw Error(
            fmt::format("column {} of a sparse matrix of {} rows has the row index {} out "
                        "of range or out of order",
                        j + 1, rows, a.rows[e]));
      }
    }
  }
}

}  // namespace

Data::Data() : labels_(std::make_shared<Labels>()) {}

Data::Data(ConstView values, Labels labels)
    : Data(values.rows(), values.cols(), copy_numbers(values), std::move(labels)) {}

Data::Data(Index rows, Index cols, std::shared_ptr<const double> values, Labels labels)
    : rows_(rows),
      cols_(cols),
      dense_(std::move(values)),
      labels_(std::make_shared<Labels>(std::move(labels))) {
  const auto fits = [](const auto& names, Index count) {
    return count >= 0 && (names.empty() || std::ssize(names) == count);
  };
  if (!fits(labels_->rows, rows) || !fits(labels_->columns, cols)) {
    throw Error(fmt::format("the names do not fit a {} × {} matrix", rows, cols));
  }
}

Data::Data(Index rows, Index cols, SparseColumns values, Labels labels)
    : Data(rows, cols, std::shared_ptr<const double>(), std::move(labels)) {
  check_indices(rows, cols, values);
  sparse_ = std::make_shared<SparseColumns>(std::move(values));
}

const SparseColumns& Data::sparse() const {
  if (!sparse_) throw Error("Data::sparse() was called on a dense matrix");
  return *sparse_;
}

Eigen::Map<const Eigen::MatrixXd> Data::dense() const {
  if (sparse_) throw Error("Data::dense() was called on a sparse matrix; call to_dense() first");
  return {dense_.get(), rows_, cols_};
}

Data Data::to_dense() const {
  Data copy = *this;
  if (imaginary_) copy.imaginary_ = std::make_shared<Data>(imaginary_->to_dense());
  if (!sparse_) return copy;
  const std::shared_ptr<double> numbers =
      detail::allocate_matrix(rows_, cols_, "the dense form of a sparse matrix");
  Eigen::Map<Eigen::MatrixXd> matrix(numbers.get(), rows_, cols_);
  matrix.setZero();
  for (Index j = 0; j < cols_; ++j) {
    for (int e = sparse_->starts[j]; e < sparse_->starts[j + 1]; ++e) {
      matrix(sparse_->rows[e], j) = sparse_->values[e];
    }
  }
  copy.dense_ = numbers;
  copy.sparse_ = nullptr;
  return copy;
}

Data Data::with_imaginary(Data imaginary) const {
  if (imaginary.rows_ != rows_ || imaginary.cols_ != cols_ ||
      imaginary.is_sparse() != is_sparse()) {
    throw Error("the real and imaginary parts differ in shape or storage");
  }
  Data copy = *this;
  copy.imaginary_ = std::make_shared<Data>(std::move(imaginary));
  return copy;
}

}  // namespace riemopt
