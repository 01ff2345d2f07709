#include "eigen/matrix_function.hpp"

#include "eigen/locate.hpp"
#include "eigen/refine.hpp"

namespace riemopt::problems {
namespace {

class PolynomialFunction final : public MatrixFunction {
 public:
  explicit PolynomialFunction(MatrixPolynomial polynomial) : p_(std::move(polynomial)) {}

  Index size() const override { return p_.size(); }
  bool is_real() const override { return p_.is_real(); }
  bool is_linear() const override { return p_.degree() == 1; }

  Images images(const VectorXcd& x, bool transposed) const override {
    return p_.images(x, transposed);
  }
  VectorXcd combine(const Images& images, Complex lambda, int order) const override {
    return problems::combine(images, lambda, order);
  }
  double weight(Complex lambda) const override { return p_.weight(lambda); }
  std::vector<Complex> roots(const std::vector<Complex>& c) const override {
    return polynomial_roots(c);
  }
  MatrixPolynomial::Factors factors(Complex lambda) const override { return {p_, lambda}; }

  void locate(const Goal& goal, Located& located) const override {
    locate_eigenpairs(p_, goal, located);
  }
  void refine(std::vector<Eigenpair>& pairs, double goal) const override {
    refine_pairs(p_, pairs, goal);
  }
  void add_left(std::vector<Eigenpair>& pairs) const override { add_left_vectors(p_, pairs); }

 private:
  MatrixPolynomial p_;
};

}  // namespace

std::unique_ptr<const MatrixFunction> as_function(MatrixPolynomial polynomial) {
  return std::make_unique<PolynomialFunction>(std::move(polynomial));
}

}  // namespace riemopt::problems
