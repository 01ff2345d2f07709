#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "output/folder.hpp"
#include "riemopt/result.hpp"

// The file report.cbor holds what result.json leaves out of a Result: the summary, tables, figures,
// charts and model. It has the checksum of the result.json that it belongs to.

namespace riemopt::output {

OutputFile report_file(const Result& result, const std::string& json);

/// Adds the content of the file beside `json` to `result`. Returns false, and adds nothing, if
/// there is none for that result. Throws Error if it is damaged.
bool read_report_file(const std::filesystem::path& json, Result& result);

/// The names of the tables in a folder's file. None if it cannot be read.
std::vector<std::string> stored_table_names(const std::filesystem::path& folder);

}  // namespace riemopt::output
