#pragma once

#include "io/containers.hpp"

// The parts of ContainerModule, each in the file of the library that it uses.

namespace riemopt::detail {

std::unique_ptr<ZipFile> open_zip(const std::string& path);
std::unique_ptr<MatFile> open_mat(const std::string& path);
std::vector<std::string> list_tar(const ByteSource& archive);
ByteSource open_tar_member(const ByteSource& archive, const std::string& member);
void parse_xml(const ByteSource& source, XmlHandler& handler);

}  // namespace riemopt::detail
