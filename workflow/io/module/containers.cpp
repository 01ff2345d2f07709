#include "io/module/openers.hpp"

namespace riemopt::detail {

extern "C" RIEMOPT_API const ContainerModule riemopt_containers{open_zip, open_mat, list_tar,
                                                                open_tar_member, parse_xml};

}  // namespace riemopt::detail
