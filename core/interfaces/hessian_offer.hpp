#pragma once

#include "riemopt/base.hpp"

namespace riemopt::detail {

/// A second base for an Objective that knows, before any evaluation, whether it has a Hessian.
class RIEMOPT_API HessianOffer {
 public:
  virtual ~HessianOffer() = default;
  virtual bool offers_hessian() const = 0;
};

}  // namespace riemopt::detail
