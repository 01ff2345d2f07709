#include "common/trust_region.hpp"
#include "riemannian/line_search.hpp"

RIEMOPT_PLUGIN(registry) {
  using namespace riemopt;
  registry.add_solver(
      {.name = "trust_region",
       .help = "Newton steps by truncated conjugate gradients, within a trust region",
       .options = {{.name = "radius",
                    .help = "the first radius; by default half the point's norm",
                    .range = {.low = 0, .open = true}},
                   {.name = "max_inner_iterations",
                    .type = Option::Type::integer,
                    .help = "Hessian products allowed for a step",
                    .fallback = solvers::TrustRegionOptions{}.max_inner_iterations,
                    .range = {1}},
                   solvers::learn_scaling_option()},
       .make =
           [](const SolverContext& context) {
             const Options& options = context.options;
             return std::make_unique<solvers::TrustRegion>(
                 context.problem.manifold(), *context.problem.form<Objective>(), context.retraction,
                 context.work,
                 solvers::TrustRegionOptions{options.has("radius") ? options.number("radius") : 0,
                                             options.integer("max_inner_iterations"),
                                             options.flag("learn_scaling")});
           },
       .newton = true,
       .any_metric = true});
  solvers::add_lbfgs(registry);
  solvers::add_conjugate_gradient(registry);
  solvers::add_gradient_descent(registry);
}
