#pragma once

#include "riemopt/data.hpp"
#include "riemopt/options.hpp"

namespace riemopt::detail {

const std::vector<Option>& generator_options();

/// The seeded matrix that `options` (see generator_options) describes.
Data generate(const Options& options);

}  // namespace riemopt::detail
