#pragma once

#include "riemopt/options.hpp"
#include "riemopt/sample_table.hpp"
#include "values/inputs.hpp"

namespace riemopt::detail {

/// See Options::tables().
std::vector<SampleTable> load_sample_tables(const Value::Map& arrays, Allow allow, bool by_name,
                                            Inputs& inputs);

}  // namespace riemopt::detail
