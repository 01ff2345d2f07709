// A solver plugin: Polyak's heavy ball, which runs on every problem that offers an Objective.
#include <riemopt/riemopt.hpp>

using namespace riemopt;

class HeavyBall final : public Solver {
 public:
  explicit HeavyBall(const SolverContext& context)
      : context_(context),
        model_(context.problem.manifold(), *context.problem.form<Objective>(), context.work) {}

  void initialise(Iterate& iterate) override {
    model_.move_to(iterate.x);
    model_.publish(iterate);
    velocity_ = 0 * model_.gradient();
  }

  bool step(Iterate& iterate) override {
    const double rate = context_.options.number("rate") / iterate.scale;
    add_scaled(-rate, model_.gradient(), velocity_, context_.options.number("momentum"));
    if (std::isinf(model_.move_along(context_.retraction, iterate.x, velocity_))) return false;
    context_.problem.manifold().transport(iterate.x, model_.point(), velocity_);
    model_.publish(iterate);
    return true;
  }

 private:
  SolverContext context_;
  LocalModel model_;
  Eigen::MatrixXd velocity_;
};

RIEMOPT_PLUGIN(registry) {
  registry.add_solver({
      .name = "heavy_ball",
      .help = "gradient steps with momentum",
      .options = {{.name = "rate", .help = "step, relative to the data's scale", .fallback = 0.3},
                  {.name = "momentum", .help = "share kept", .fallback = 0.8, .range = {0, 1}}},
      .make = make_solver<HeavyBall>,
      .any_metric = true,  // It moves by the retraction, and never subtracts points.
  });
}
