#pragma once

#include <memory>
#include <string>
#include <vector>

#include "io/npy.hpp"
#include "io/xml.hpp"

namespace riemopt::detail {

/// A file that holds several named arrays.
class Container {
 public:
  virtual ~Container() = default;
  virtual std::vector<std::string> names() const = 0;
};

class ZipFile : public Container {
 public:
  /// `most_bytes` of the source is the member's declared size, and reading stops there.
  virtual ByteSource open(const std::string& name) const = 0;
};

class MatFile : public Container {
 public:
  virtual Sheet read(const std::string& name) const = 0;
};

/// These readers bring some forty libraries with them, which would double the time that the program
/// takes to start. So they sit in a module that is loaded on first use.
struct ContainerModule {
  std::unique_ptr<ZipFile> (*open_zip)(const std::string& path);
  std::unique_ptr<MatFile> (*open_mat)(const std::string& path);
  /// The regular files of a tar archive.
  std::vector<std::string> (*list_tar)(const ByteSource& archive);
  ByteSource (*open_tar_member)(const ByteSource& archive, const std::string& member);
  void (*parse_xml)(const ByteSource& source, XmlHandler& handler);
};

/// `path` is the file that needs it, for the message if it does not load.
const ContainerModule& container_module(const std::string& path);

/// The array called `name`, or with an empty name the only one. Throws, listing them, otherwise.
std::string choose_array(const std::string& path, const std::vector<std::string>& names,
                         const std::string& name);

/// An array of NumPy's savez, or a matrix of SciPy's save_npz.
Sheet read_npz(const std::string& path, const ZipFile& zip, const std::string& name);

/// A variable of a MATLAB file of level 4, 5 or 7.3. A field of a struct is named as Problem.A.
Sheet read_mat(const std::string& path, const std::string& name);

/// The file called `name` in a tar archive. By default it is the only one, or the matrix of an
/// archive from the SuiteSparse collection.
ByteOpener tar_member(const std::string& path, const ByteOpener& archive, const std::string& name);

}  // namespace riemopt::detail
