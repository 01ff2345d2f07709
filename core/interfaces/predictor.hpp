#pragma once

namespace riemopt::detail {

/// A problem offers this if its Resampler predicts(), so that it is cross-validated unasked.
struct Predictor {
  static constexpr const char* form_name = "Predictor";
};

}  // namespace riemopt::detail
