#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "riemopt/value.hpp"

namespace riemopt::cli {

struct FittedBlock {
  std::string name;
  bool named = true;
  std::vector<std::string> variables{};
  std::vector<double> means{};
  std::vector<std::vector<double>> weights{};  ///< For each component, on the original scale.
  std::vector<Index> used{};                   ///< The variables with a weight in some component.
  Value keys{};                                ///< Those with which the fit read its file.
};

struct FittedModel {
  std::vector<FittedBlock> blocks;
  std::string samples = "match";   ///< The problem's key.
  std::string missing = "refuse";  ///< The problem's key.
};

/// From a result, or the folder that holds one.
FittedModel read_model(const std::filesystem::path& given);

}  // namespace riemopt::cli
