#include "io/containers.hpp"

#include <matio.h>
#include <zip.h>

#include <bit>
#include <filesystem>
#include <fstream>
#include <mutex>

namespace riemopt::detail {
namespace {

class LibZipFile final : public ZipFile {
 public:
  explicit LibZipFile(std::string path) : path_(std::move(path)) {
    int code = 0;
    zip_t* archive = zip_open(path_.c_str(), ZIP_RDONLY, &code);
    if (archive == nullptr) throw Error(path_ + ": the zip file is damaged or cut short");
    archive_.reset(archive, zip_discard);
  }

  std::vector<std::string> names() const override {
    std::vector<std::string> all;
    for (zip_int64_t i = 0; i < zip_get_num_entries(archive_.get(), 0); ++i) {
      if (const char* name = zip_get_name(archive_.get(), static_cast<zip_uint64_t>(i), 0))
        all.emplace_back(name);
    }
    return all;
  }

  ByteSource open(const std::string& name) const override {
    zip_stat_t facts;
    zip_file_t* opened = zip_stat(archive_.get(), name.c_str(), 0, &facts) == 0
                             ? zip_fopen(archive_.get(), name.c_str(), 0)
                             : nullptr;
    if (opened == nullptr)
      throw Error(path_ + ": cannot read " + name + ": " + zip_strerror(archive_.get()));
    const std::shared_ptr<zip_file_t> member(
        opened, [archive = archive_](zip_file_t* file) { zip_fclose(file); });
    return {path_, static_cast<double>(facts.size),
            [member, path = path_, left = facts.size](char* out, std::size_t size) mutable {
              const zip_int64_t got =
                  zip_fread(member.get(), out, std::min<zip_uint64_t>(size, left));
              left -= static_cast<zip_uint64_t>(std::max<zip_int64_t>(got, 0));
              // The checksum is tested only by a read past the end.
              char spare = 0;
              if (got < 0 || (left == 0 && zip_fread(member.get(), &spare, 1) != 0)) {
                throw Error(path + ": the zip file is damaged");
              }
              return static_cast<std::size_t>(got);
            }};
  }

 private:
  std::string path_;
  std::shared_ptr<zip_t> archive_;
};

using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

template <class Number>
std::vector<double> widened(const void* data, std::size_t count) {
  return {static_cast<const Number*>(data), static_cast<const Number*>(data) + count};
}

std::vector<double> doubles_of(const void* data, matio_types type, std::size_t count) {
  if (data == nullptr && count > 0) throw Error("its numbers are missing");
  switch (type) {
    case MAT_T_DOUBLE:
      return widened<double>(data, count);
    case MAT_T_SINGLE:
      return widened<float>(data, count);
    case MAT_T_INT8:
      return widened<std::int8_t>(data, count);
    case MAT_T_UINT8:
      return widened<std::uint8_t>(data, count);
    case MAT_T_INT16:
      return widened<std::int16_t>(data, count);
    case MAT_T_UINT16:
      return widened<std::uint16_t>(data, count);
    case MAT_T_INT32:
      return widened<std::int32_t>(data, count);
    case MAT_T_UINT32:
      return widened<std::uint32_t>(data, count);
    case MAT_T_INT64:
      return widened<std::int64_t>(data, count);
    case MAT_T_UINT64:
      return widened<std::uint64_t>(data, count);
    default:
      throw Error("it does not hold numbers");
  }
}

/// matio reads past the end of a level-5 file without a word, so its elements are measured first.
bool is_cut_short(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string header(128, '\0');
  if (!file.read(header.data(), 128) || !header.starts_with("MATLAB 5.0")) return false;
  const bool swapped = header.ends_with("IM") != (std::endian::native == std::endian::little);
  const std::uintmax_t size = std::filesystem::file_size(path);
  std::uintmax_t position = 128;
  for (std::array<std::uint32_t, 2> tag{}; position + 8 <= size;
       file.seekg(static_cast<std::streamoff>(position))) {
    file.read(reinterpret_cast<char*>(tag.data()), sizeof tag);
    position += 8 + std::uintmax_t{swapped ? __builtin_bswap32(tag[1]) : tag[1]};
  }
  return position > size;
}

class MatioFile final : public MatFile {
 public:
  explicit MatioFile(std::string path)
      : lock_(mutex()), path_(std::move(path)), file_(nullptr, Mat_Close) {
    // matio would print its complaints, and goes on after most of them.
    Mat_LogInitFunc("riemopt", [](int level, char*) {
      damaged() = damaged() || level <= MATIO_LOG_LEVEL_CRITICAL;
    });
    if (!is_cut_short(path_)) file_.reset(Mat_Open(path_.c_str(), MAT_ACC_RDONLY));
    if (!file_) throw Error(path_ + ": the MATLAB file is damaged, cut short or gzipped");
  }

  std::vector<std::string> names() const override {
    std::vector<std::string> all;
    while (const Variable variable{Mat_VarReadNextInfo(file_.get()), Mat_VarFree}) {
      const bool numeric =
          variable->class_type >= MAT_C_SPARSE && variable->class_type <= MAT_C_UINT64;
      if (numeric && variable->name != nullptr) all.emplace_back(variable->name);
    }
    return all;
  }

  Sheet read(const std::string& name) const override try {
    const Variable variable(Mat_VarReadInfo(file_.get(), name.c_str()), Mat_VarFree);
    if (!variable || variable->rank < 2) throw Error("it is damaged");
    const std::vector<Index> shape(variable->dims, variable->dims + variable->rank);
    double claimed = 1;
    for (const Index size : shape) claimed *= std::abs(static_cast<double>(size));
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (claimed == 0) throw Error("it is empty");
    require_memory(
        sparse ? 8 * static_cast<double>(shape[1]) : (variable->isComplex != 0 ? 32 : 16) * claimed,
        "it");
    damaged() = false;
    if (Mat_VarReadDataAll(file_.get(), variable.get()) != 0 || damaged() ||
        variable->data == nullptr) {
      throw Error("it is damaged or cut short");
    }
    const auto* columns = sparse ? static_cast<const mat_sparse_t*>(variable->data) : nullptr;
    const auto part = [&](const void* numbers) {
      if (sparse) return sparse_part(*variable, *columns, numbers);
      const auto all = std::make_shared<std::vector<double>>(
          doubles_of(numbers, variable->data_type, static_cast<std::size_t>(claimed)));
      return Data(shape[0], std::ssize(*all) / shape[0],
                  std::shared_ptr<const double>(all, all->data()), {path_, {}, {}});
    };
    const void* numbers = sparse ? columns->data : variable->data;
    if (variable->isComplex == 0 || numbers == nullptr) return {part(numbers), shape};
    const auto* split = static_cast<const mat_complex_split_t*>(numbers);
    return {part(split->Re).with_imaginary(part(split->Im)), shape};
  } catch (const Error& error) {
    throw Error(path_ + ": cannot read the variable " + name + ": " + error.what());
  }

 private:
  Data sparse_part(const matvar_t& variable, const mat_sparse_t& a, const void* numbers) const {
    if (a.jc == nullptr || a.njc != variable.dims[1] + 1 ||
        a.jc[a.njc - 1] > std::min(a.nir, a.ndata)) {
      throw Error("its sparse indices are damaged");
    }
    const std::size_t count = a.jc[a.njc - 1];
    return {static_cast<Index>(variable.dims[0]),
            static_cast<Index>(variable.dims[1]),
            SparseColumns{{a.jc, a.jc + a.njc},
                          {a.ir, a.ir + count},
                          doubles_of(numbers, variable.data_type, count)},
            {path_, {}, {}}};
  }

  // matio and HDF5 keep global state, so one file is open at a time.
  static std::mutex& mutex() {
    static std::mutex one;
    return one;
  }
  static bool& damaged() {
    static bool flag = false;
    return flag;
  }

  std::lock_guard<std::mutex> lock_;
  std::string path_;
  std::unique_ptr<mat_t, decltype(&Mat_Close)> file_;
};

template <class Base, class File>
std::unique_ptr<Base> open_as(const std::string& path) {
  return std::make_unique<File>(path);
}

}  // namespace

extern "C" RIEMOPT_API const ContainerModule riemopt_containers{open_as<ZipFile, LibZipFile>,
                                                                open_as<MatFile, MatioFile>};

}  // namespace riemopt::detail
