#include "io/containers.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <filesystem>

#include "base/library_folder.hpp"
#include "base/memory.hpp"
#include "base/names.hpp"
#include "io/byte_stream.hpp"
#include "io/foreign_formats.hpp"
#include "io/mat_elements.hpp"
#include "linalg/triplets.hpp"

namespace riemopt::detail {
namespace {

class NpzReader {
 public:
  NpzReader(std::string path, const ZipFile& zip) : path_(std::move(path)), zip_(zip) {
    for (const std::string& member : zip_.names()) {
      if (member.ends_with(".npy")) names_.push_back(member.substr(0, member.size() - 4));
    }
    if (names_.empty()) refuse_foreign_zip(path_, zip_.names());
  }

  Sheet read(const std::string& name) const {
    const bool sparse =
        std::ranges::count(names_, "format") > 0 && std::ranges::count(names_, "shape") > 0;
    if (name.empty() && sparse) return {read_sparse()};
    return read_npy(open(name));
  }

 private:
  ByteSource open(const std::string& name) const {
    ByteSource source = zip_.open(choose_array(path_, names_, name) + ".npy");
    check_expansion(path_, static_cast<double>(std::filesystem::file_size(path_)),
                    source.most_bytes);
    return source;
  }

  Data array(const std::string& name) const { return read_npy(open(name)).data; }

  Index checked(double index, Index low, Index end) const {
    if (!(index >= static_cast<double>(low) && index < static_cast<double>(end))) {
      throw Error(fmt::format("{}: the sparse matrix has the index {}, outside {} to {}", path_,
                              index, low, end - 1));
    }
    return static_cast<Index>(index);
  }

  /// Calls add(row, column, position in `data`) for each entry.
  template <class Add>
  void each_entry(Index rows, Index cols, const Data& values, const Add& add) const {
    const std::string format = read_npy_text(open("format"));
    const Index count = values.dense().size();
    if (format == "coo" && std::ranges::count(names_, "coords") > 0) {
      // It has a row for each dimension.
      const Data coords = array("coords");
      const Index step = coords.rows();
      for (Index e = 0; e < count; ++e) {
        add(step == 1 ? 0 : checked(at(coords, step * e), 0, rows),
            checked(at(coords, step * e + step - 1), 0, cols), e);
      }
    } else if (format == "coo") {
      const Data i = array("row");
      const Data j = array("col");
      for (Index e = 0; e < count; ++e)
        add(checked(at(i, e), 0, rows), checked(at(j, e), 0, cols), e);
    } else if (format == "csr" || format == "csc") {
      const bool by_rows = format == "csr";
      const Data starts = array("indptr");
      const Data indices = array("indices");
      for (Index k = 0; k < (by_rows ? rows : cols); ++k) {
        const Index first = checked(at(starts, k), 0, count + 1);
        for (Index e = first, end = checked(at(starts, k + 1), first, count + 1); e < end; ++e) {
          const Index other = checked(at(indices, e), 0, by_rows ? cols : rows);
          add(by_rows ? k : other, by_rows ? other : k, e);
        }
      }
    } else if (format == "dia") {
      const Data offsets = array("offsets");
      for (Index e = 0; e < count; ++e) {
        const Index j = e / values.rows();
        const Index i = j - checked(at(offsets, e % values.rows()), -INT32_MAX, INT32_MAX);
        if (i >= 0 && i < rows && j < cols) add(i, j, e);
      }
    } else {
      throw Error(fmt::format("{}: the sparse format '{}' is not read; save it after tocsr()",
                              path_, format));
    }
  }

  double at(const Data& list, Index position) const {
    if (position >= list.dense().size())
      throw Error(path_ + ": the arrays of the sparse matrix differ in length");
    return list.dense()(position);
  }

  Data read_sparse() const {
    const Data shape = array("shape");
    if (shape.dense().size() > 2) {
      throw Error(path_ +
                  ": the sparse array has more than two dimensions; list its entries in a text "
                  "file, as indices from 1 and a value");
    }
    // SciPy stores a vector as one row, and here a vector is a column.
    const bool vector = shape.dense().size() == 1;
    const Index rows = vector ? 1 : checked(at(shape, 0), 1, INT32_MAX);
    const Index cols = checked(at(shape, vector ? 0 : 1), 1, INT32_MAX);
    const Index height = vector ? cols : rows;
    const Index width = vector ? 1 : cols;
    const Data values = array("data");
    const auto part = [&](const Data& numbers) {
      Triplets entries(height, width, numbers.dense().size());
      each_entry(rows, cols, numbers, [&](Index i, Index j, Index e) {
        entries.add(vector ? j : i, vector ? 0 : j, numbers.dense()(e));
      });
      return Data(height, width, entries.compress(), {path_, {}, {}});
    };
    return values.imaginary() == nullptr ? part(values)
                                         : part(values).with_imaginary(part(*values.imaginary()));
  }

  std::string path_;
  const ZipFile& zip_;
  std::vector<std::string> names_;
};

/// A field of a struct is the default only where no array stands by itself.
std::string choose_mat_variable(const std::string& path, const std::vector<std::string>& names,
                                const std::string& name) {
  if (names.empty()) {
    throw Error(path +
                ": there is no array of numbers in it. Tables, dates, strings and cells are not "
                "read; in MATLAB, write a table with writetable(T, 'table.csv'), or save "
                "table2array(T)");
  }
  const auto has = [&](const std::string& one) { return std::ranges::count(names, one) > 0; };
  // The SuiteSparse collection keeps its matrix in Problem.A.
  if (!has(name) && has(name + ".A")) return name + ".A";
  if (!has(name) && has("Problem." + name)) return "Problem." + name;
  std::vector<std::string> plain = names;
  std::erase_if(plain, [](const std::string& one) { return one.find('.') != std::string::npos; });
  if (name.empty() && plain.size() == 1) return plain[0];
  if (name.empty() && plain.empty() && has("Problem.A")) return "Problem.A";
  return choose_array(path, names, name);
}

}  // namespace

const ContainerModule& container_module(const std::string& path) {
  const std::string file = library_folder() / "riemopt" / "libcontainers.so";
  void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_NODELETE);
  const void* module = library != nullptr ? dlsym(library, "riemopt_containers") : nullptr;
  if (module == nullptr && lacks_room_for_library())
    throw Error(fmt::format("cannot read {}: out of memory: {}", path, dlerror()));
  if (module == nullptr)
    throw Error(fmt::format("cannot read {}: its reader did not load: {}", path, dlerror()));
  return *static_cast<const ContainerModule*>(module);
}

std::string choose_array(const std::string& path, const std::vector<std::string>& names,
                         const std::string& name) {
  if (names.empty()) throw Error(path + ": there is no array of numbers in it");
  if (name.empty() && names.size() > 1) {
    throw Error(fmt::format("{} holds several arrays ({}); choose one with `name`", path,
                            join_names(names)));
  }
  if (!name.empty() && std::ranges::count(names, name) == 0) {
    throw Error(fmt::format("{} has no array '{}'{}", path, name, suggest(name, names)));
  }
  return name.empty() ? names.front() : name;
}

Sheet read_npz(const std::string& path, const ZipFile& zip, const std::string& name) {
  return NpzReader(path, zip).read(name);
}

Sheet read_mat(const std::string& path, const std::string& name) {
  const MatFindings findings = inspect_mat(path);
  const auto file = container_module(path).open_mat(path);
  const std::string chosen = choose_mat_variable(path, file->names(), name);
  const auto logical = findings.sparse_logicals.find(chosen);
  return logical != findings.sparse_logicals.end() ? Sheet{logical->second} : file->read(chosen);
}

ByteOpener tar_member(const std::string& path, const ByteOpener& archive, const std::string& name) {
  const ContainerModule& module = container_module(path);
  const ByteSource whole = archive();
  std::vector<std::string> members = module.list_tar(whole);
  drain(whole);
  // macOS adds a hidden file beside each.
  std::erase_if(members, [](const std::filesystem::path& member) {
    return member.filename().string().starts_with('.');
  });
  std::vector<std::string> fitting = members;
  std::erase_if(fitting, [&](const std::filesystem::path& member) {
    if (!name.empty()) return member != name && member.filename() != name && member.stem() != name;
    // The collection has NAME/NAME.mtx, beside such as NAME/NAME_b.mtx.
    return member.stem() != member.parent_path().filename();
  });
  const std::string member = fitting.size() == 1 ? fitting[0] : choose_array(path, members, name);
  return [&module, archive, member] { return module.open_tar_member(archive(), member); };
}

}  // namespace riemopt::detail
