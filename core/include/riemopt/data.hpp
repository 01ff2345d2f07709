#pragma once

#include <memory>
#include <string>
#include <vector>

#include "riemopt/array.hpp"

namespace riemopt {

/// A sparse matrix in compressed columns: column j holds entries starts[j] to starts[j + 1] - 1,
/// in ascending order of their row.
struct SparseColumns {
  std::vector<int> starts;
  std::vector<int> rows;
  std::vector<double> values;
};

/// What a file says about its numbers.
struct Labels {
  std::string source;                ///< The file, for messages.
  std::vector<std::string> rows;     ///< Sample names, or empty.
  std::vector<std::string> columns;  ///< Variable names, or empty.
};

/// A user's matrix or table, dense or sparse. Its numbers never change, and copies share them.
class RIEMOPT_API Data {
 public:
  Data();
  /// Copies a dense matrix.
  explicit Data(ConstView values, Labels labels = {});
  /// Shares rows × cols numbers, stored column by column.
  Data(Index rows, Index cols, std::shared_ptr<const double> values, Labels labels = {});
  /// Takes a sparse matrix, after checking its indices.
  Data(Index rows, Index cols, SparseColumns values, Labels labels = {});

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  const Labels& labels() const { return *labels_; }

  bool is_sparse() const { return sparse_ != nullptr; }
  /// Needs is_sparse().
  const SparseColumns& sparse() const;
  /// Needs dense storage: see to_dense().
  Eigen::Map<const Eigen::MatrixXd> dense() const;
  /// The same matrix in dense storage, shared if it is dense already.
  Data to_dense() const;

  /// The imaginary part, or null for real data. The methods above give the real part.
  const Data* imaginary() const { return imaginary_.get(); }
  Data with_imaginary(Data imaginary) const;

 private:
  Index rows_ = 0;
  Index cols_ = 0;
  std::shared_ptr<const double> dense_;
  std::shared_ptr<const SparseColumns> sparse_;
  std::shared_ptr<const Data> imaginary_;
  std::shared_ptr<const Labels> labels_;
};

}  // namespace riemopt
