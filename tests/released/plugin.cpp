// Written for release 0.1.0. Never edit this file: see README.md.
#include <riemopt/resampler.hpp>
#include <riemopt/riemopt.hpp>

using namespace riemopt;

// A plugin's own names must not become ambiguous with those that riemopt adds.
struct Chart {};
struct Figure {};

class Globe final : public Manifold {
 public:
  explicit Globe(Index size) : Manifold("globe", size, 1, size - 1) {}

  void project(ConstView x, View z) const override { z -= dot(x, z) * x; }
  void convert_hessian(ConstView x, ConstView euclidean_gradient, ConstView direction,
                       View product) const override {
    product -= dot(x, euclidean_gradient) * direction;
    project(x, product);
  }
  void restore(View x) const override { x /= norm(x); }
  double infeasibility(ConstView x) const override { return std::abs(norm(x) - 1); }
};

class Normalise final : public Retraction {
 public:
  void retract(ConstView x, ConstView tangent, View result) override {
    result = x + tangent;
    result /= norm(result);
  }
  int order() const override { return 2; }
};

/// The mean square of the samples along v.
static double spread(const Data& samples, ConstView v) {
  Array scores(samples.rows(), 1);
  multiply(samples.dense(), v, scores.view());
  return dot(scores.view(), scores.view()) / static_cast<double>(samples.rows());
}

/// Maximises spread(v) − penalty₀·v₀² − penalty₁·v₁².
class Axis final : public Problem {
 public:
  Axis(const Data& samples, const std::vector<double>& penalty)
      : Problem(std::make_shared<Globe>(samples.cols())), samples_(samples) {
    const double first = penalty.front();
    const double second = penalty.back();
    offer<Objective>(make_objective({
        [=](ConstView v) {
          return first * v(0, 0) * v(0, 0) + second * v(1, 0) * v(1, 0) - spread(samples, v);
        },
        [=](ConstView v, View gradient) {
          Array scores(samples.rows(), 1);
          multiply(samples.dense(), v, scores.view());
          multiply_transposed(samples.dense(), scores.view(), gradient);
          gradient *= -2 / static_cast<double>(samples.rows());
          gradient(0, 0) += 2 * first * v(0, 0);
          gradient(1, 0) += 2 * second * v(1, 0);
        },
    }));
  }

  bool maximises() const override { return true; }
  std::vector<Attempt> plan() const override { return {{"trust_region", "random", 2, true}}; }
  void canonicalise(View v) const override { fix_sign(v); }

  void explain(ConstView v, const Result& result, Report& report) const override {
    Value::List names;
    for (Index j = 0; j < v.rows(); ++j) names.emplace_back("v" + std::to_string(j));
    const Value weights = Value::List{Array(v).values};
    report.details["blocks"].push_back(Value::Map{{"name", "samples"},
                                                  {"named", false},
                                                  {"variables", names},
                                                  {"means", std::vector<double>(names.size())}});
    report.details["components"].push_back(Value::Map{{"spread", spread(samples_, v)},
                                                      {"correlation", v(0, 0)},
                                                      {"weights", weights},
                                                      {"original_weights", weights}});
    report.summary.push_back(std::string("The axis is ") + to_string(result.certificate.level));
    report.tables.push_back({"axis", {{"weight", {}, Array(v).values}}});
  }

 private:
  Data samples_;
};

class Samples final : public Resampler {
 public:
  explicit Samples(Data samples) : samples_(std::move(samples)) {}

  Keys candidates(const std::string& /*key*/) const override {
    return {{"penalty", Value::List{0, 20}}};
  }
  Fold fold(Index index, Index count, Random /*random*/) const override {
    std::vector<Index> training;
    std::vector<Index> held;
    for (Index i = 0; i < samples_.rows(); ++i) (i % count == index ? held : training).push_back(i);
    return {{{"samples", rows_of(training)}}, [rest = rows_of(held)](const Result& fit) {
              return spread(rest, fit.point.real.view());
            }};
  }
  std::string score_name() const override { return "held-out spread"; }

  Keys whole() const override { return {{"samples", samples_}}; }
  std::unique_ptr<Resampler> permuted(Random random) const override {
    Array flipped(samples_.dense());
    for (double& value : flipped.values) value *= random.uniform() < 0.5 ? -1 : 1;
    return std::make_unique<Samples>(Data(flipped.view()));
  }
  std::string statistic() const override { return "spread"; }

  Keys bootstrapped(Random random) const override {
    std::vector<Index> rows(samples_.rows());
    for (Index& row : rows)
      row = static_cast<Index>(random.uniform() * static_cast<double>(rows.size()));
    return {{"samples", rows_of(rows)}};
  }

 private:
  Data rows_of(const std::vector<Index>& rows) const {
    Array part(std::ssize(rows), samples_.cols());
    for (Index i = 0; i < part.rows; ++i) part.view().row(i) = samples_.dense().row(rows[i]);
    return Data(part.view());
  }

  Data samples_;
};

class FixedSteps final : public Solver {
 public:
  explicit FixedSteps(const SolverContext& context)
      : context_(context),
        model_(context.problem.manifold(), *context.problem.form<Objective>(), context.work) {}

  void initialise(Iterate& iterate) override {
    model_.move_to(iterate.x);
    model_.publish(iterate);
  }
  bool step(Iterate& iterate) override {
    Array direction(model_.gradient());
    direction.view() *= -context_.options.number("rate");
    if (std::isinf(model_.move_along(context_.retraction, iterate.x, direction.view())))
      return false;
    model_.publish(iterate);
    return true;
  }

 private:
  SolverContext context_;
  LocalModel model_;
};

// The entries are given by position, so that a field that is added before others is noticed.
RIEMOPT_PLUGIN(registry) {
  registry.add_manifold({"globe",
                         "unit vectors",
                         {{"size", Option::Type::integer, "entries", 3, false, {2}}},
                         "size: 4",
                         [](const Options& options, const Registry&) {
                           return std::make_shared<Globe>(options.integer("size"));
                         }});
  registry.add_retraction(
      {"normalise", "globe", "scale x + v to unit length",
       [](const Manifold&, const Registry&) { return std::make_unique<Normalise>(); }});
  registry.add_solver({"fixed_steps",
                       "gradient steps of one length",
                       Objective::form_name,
                       {{"rate", Option::Type::number, "the length", 0.01}},
                       make_solver<FixedSteps>});
  registry.add_problem({"axis",
                        "the direction in which samples spread most",
                        {Objective::form_name},
                        {{"samples", Option::Type::array, "a row for each", {}, true},
                         {"penalty", Option::Type::numbers, "on the first two weights", 0}},
                        "samples: [[1, 2], [2, 3]]",
                        [](const Options& options, const Registry&) {
                          return std::make_unique<Axis>(options.data("samples").to_dense(),
                                                        options.numbers("penalty"));
                        },
                        [](const Options& options) {
                          return std::make_unique<Samples>(options.data("samples").to_dense());
                        }});
}
