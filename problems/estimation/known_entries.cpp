#include "estimation/known_entries.hpp"

#include <algorithm>
#include <cmath>

#include "common/connected_parts.hpp"
#include "riemopt/linalg.hpp"

namespace riemopt::problems {

Data load_known_entries(const Options& options, std::string_view key) {
  const Data table = options.load(options[key], Allow::missing);
  SparseColumns known{{0}, {}, {}};
  const auto add = [&](Index row, double value) {
    if (std::isnan(value)) return;
    known.rows.push_back(static_cast<int>(row));
    known.values.push_back(value);
  };
  for (Index j = 0; j < table.cols(); ++j) {
    if (table.is_sparse()) {
      const SparseColumns& stored = table.sparse();
      for (int k = stored.starts[j]; k < stored.starts[j + 1]; ++k)
        add(stored.rows[k], stored.values[k]);
    } else {
      const double* column = table.dense().col(j).data();
      for (Index i = 0; i < table.rows(); ++i) add(i, column[i]);
    }
    known.starts.push_back(static_cast<int>(known.rows.size()));
  }
  if (known.values.empty()) options.fail(key, "has no known entry");
  return {table.rows(), table.cols(), std::move(known), table.labels()};
}

double known_share(const Data& known) {
  return static_cast<double>(known.sparse().values.size()) /
         (static_cast<double>(known.rows()) * static_cast<double>(known.cols()));
}

Index linked_groups(const Data& known) {
  const SparseColumns& a = known.sparse();
  ConnectedParts parts(known.rows());
  std::vector<bool> empty(known.rows(), true);
  for (Index j = 0; j < known.cols(); ++j) {
    for (int k = a.starts[j]; k < a.starts[j + 1]; ++k) {
      empty[a.rows[k]] = false;
      parts.join(a.rows[a.starts[j]], a.rows[k]);
    }
  }
  return parts.count() - std::ranges::count(empty, true);
}

Factors::Factors(ConstView x, Index rows, Index cols)
    : rank(x.size() / (rows + 1 + cols)),
      u(x.data(), rows, rank),
      s(x.data() + rows * rank, rank),
      v(x.data() + (rows + 1) * rank, cols, rank) {}

Eigen::VectorXd Factors::at(const Data& known) const {
  const SparseColumns& where = known.sparse();
  const Eigen::MatrixXd left = (u * s.asDiagonal()).transpose();
  const Eigen::MatrixXd right = v.transpose();
  Eigen::VectorXd result(where.values.size());
  for (Index j = 0; j < known.cols(); ++j) {
    for (int k = where.starts[j]; k < where.starts[j + 1]; ++k)
      result(k) = left.col(where.rows[k]).dot(right.col(j));
  }
  return result;
}

double typical_size(const Eigen::VectorXd& values) {
  return norm(values) / std::sqrt(static_cast<double>(values.size()));
}

}  // namespace riemopt::problems
