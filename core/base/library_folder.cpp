#include "base/library_folder.hpp"

#include <boost/dll/runtime_symbol_info.hpp>

namespace riemopt::detail {

std::filesystem::path library_folder() {
  return std::filesystem::canonical(boost::dll::this_line_location()).parent_path();
}

}  // namespace riemopt::detail
