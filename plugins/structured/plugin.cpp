#include "structured/entries.hpp"

RIEMOPT_PLUGIN(registry) { riemopt::solvers::add_levenberg_marquardt(registry); }
