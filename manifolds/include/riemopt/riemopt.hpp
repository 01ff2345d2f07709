#pragma once

// What most plugins and embedding programs need.
#include "riemopt/check.hpp"
#include "riemopt/linalg.hpp"
#include "riemopt/manifolds.hpp"
#include "riemopt/solve.hpp"
#include "riemopt/symmetric_operator.hpp"
