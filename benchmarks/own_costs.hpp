#pragma once

#include <memory>
#include <string>
#include <vector>

// A suite of costs as a user would write them. The interface is plain arrays, so that another
// library can link the same object file.

struct OwnCost {
  struct Factor {
    std::string manifold;  ///< stiefel, grassmann, sphere, oblique, euclidean or positive_definite.
    long rows;
    long cols;
  };
  std::vector<Factor> factors;
  std::vector<double> start;  ///< The factors in turn, each column by column.
  bool has_hessian = false;

  virtual ~OwnCost() = default;
  virtual double value(const double* x) = 0;
  /// Euclidean, at the x of the last value().
  virtual void gradient(const double* x, double* result) = 0;
  virtual void hessian(const double* direction, double* result) = 0;
};

/// Throws for an unknown name.
std::unique_ptr<OwnCost> make_own_cost(const std::string& name, unsigned seed);
