#pragma once

// What most plugins and embedding programs need.
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "riemopt/solve.hpp"
