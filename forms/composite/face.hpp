#pragma once

#include "composite/terms.hpp"

namespace riemopt::detail {

/// The points of the terms' manifold, near x, at which those rows are zero. One thread uses it at a
/// time, and the terms must outlive it.
///
/// It leaves the rows' curvature to the cost, so its Hessians are right only for a Lagrangian, at a
/// KKT point. restore() gives NaN where it fails.
std::shared_ptr<const Manifold> make_face(const Terms& terms, const RowList& rows, ConstView x);

}  // namespace riemopt::detail
