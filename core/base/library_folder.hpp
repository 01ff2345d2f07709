#pragma once

#include <filesystem>

namespace riemopt::detail {

/// The folder of libriemopt itself. Its plugins and modules are found from there.
std::filesystem::path library_folder();

}  // namespace riemopt::detail
