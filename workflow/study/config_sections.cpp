#include <fmt/format.h>

#include "io/array_spec.hpp"
#include "io/generators.hpp"
#include "io/tensor_spec.hpp"
#include "registry/sections.hpp"
#include "study/tuning.hpp"

namespace riemopt {

const std::vector<Option>& section_options(std::string_view section) {
  using enum Option::Type;
  static const std::vector<Option> config{
      {.name = "problem",
       .type = any,
       .help = "its `type`, and that type's keys",
       .required = true},
      {"manifold", any, "how to move on the problem's manifold"},
      {"solver", any, "a name, a map, or a list of either, run as a chain", "auto"},
      {"start", any, "a start type, or a map", "auto"},
      {"certify", flag, "look for a bound, and run the second-order test", true},
      {"plugins", any, "a list of plugin files or folders to load"},
      {"sweep", any, "a run for each point of a grid: a map from key paths to lists or ranges"},
      {"tune", any,
       "choose keys of the problem by cross-validation: true, their names, or a map from names to "
       "lists, ranges or auto"},
      {"permutations",
       integer,
       "how many permutations give the p-value of each component",
       {},
       false,
       {0, 1e6}},
      {"bootstrap",
       integer,
       "how many resamples show the stability of the weights",
       {},
       false,
       {0, 1e6}}};
  static const std::vector<Option> manifold{
      {"retraction", text, "one of the manifold's retractions; its first by default"}};
  static const std::vector<Option> start{
      {.name = "type",
       .type = text,
       .help = "where to begin: auto, random, uniform, ones, spectral, given, or a type of the "
               "problem's own",
       .fallback = "auto"},
      {.name = "count",
       .type = integer,
       .help = "number of starts; by default 1, or as many as `solver: auto` needs",
       .range = {1}},
      {.name = "seed",
       .type = integer,
       .help = "seed of every random choice",
       .fallback = 1,
       .range = {0}},
      {"point", array,
       "the point for `given`, moved onto the manifold; or a map from the names of its arrays, "
       "such as a formula's variables, to arrays"}};
  if (section == "config") return config;
  if (section == "manifold") return manifold;
  if (section == "solver") return detail::solver_options();
  if (section == "start") return start;
  if (section == "file") return detail::file_options();
  if (section == "tune") return detail::tune_options();
  if (section == "range") return detail::range_options();
  if (section == "tensor") return detail::tensor_options();
  if (section == "generator") return detail::generator_options();
  throw Error(fmt::format("there is no config section '{}'", section));
}

}  // namespace riemopt
