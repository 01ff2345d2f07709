#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "riemopt/result.hpp"

// An adapter for the output folders of release 0.1.0, which have no report.cbor.

namespace riemopt::released {

/// The names of the CSV files that the release's problems and studies may write.
std::vector<std::string> table_files();

/// Completes the report of a result that was read from the file `json`: the tables from the CSV
/// files beside it, the summary from report.html, and the rest from its details.
void complete_from_folder(const std::filesystem::path& json, Result& result);

}  // namespace riemopt::released
