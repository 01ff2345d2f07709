#include <matio.h>

#include <mutex>

#include "io/mat_elements.hpp"
#include "io/module/openers.hpp"

namespace riemopt::detail {
namespace {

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

/// Whether it is one struct, and not an array of them.
bool is_single_struct(const matvar_t& variable) {
  return variable.class_type == MAT_C_STRUCT && variable.data != nullptr &&
         std::all_of(variable.dims, variable.dims + variable.rank,
                     [](std::size_t size) { return size == 1; });
}

/// The field that a name such as Problem.aux.M leads to from its first part, or null.
matvar_t* field_at(matvar_t* variable, const std::string& name) {
  for (std::size_t dot = name.find('.'); variable != nullptr && dot != std::string::npos;) {
    const std::size_t next = name.find('.', dot + 1);
    const std::string field = name.substr(dot + 1, next - dot - 1);
    variable = is_single_struct(*variable) ? Mat_VarGetStructFieldByName(variable, field.c_str(), 0)
                                           : nullptr;
    dot = next;
  }
  return variable;
}

void add_names(matvar_t& variable, const std::string& prefix, int depth,
               std::vector<std::string>& names) {
  // Tables, dates and handles keep their content in a variable with no name, or under #refs#.
  if (variable.name == nullptr || variable.name[0] == '\0' || variable.name[0] == '#') return;
  const std::string name = prefix + variable.name;
  if (variable.class_type >= MAT_C_SPARSE && variable.class_type <= MAT_C_UINT64)
    names.push_back(name);
  if (!is_single_struct(variable) || depth == most_struct_depth) return;
  for (unsigned i = 0; i < Mat_VarGetNumberOfFields(&variable); ++i) {
    if (matvar_t* field = Mat_VarGetStructFieldByIndex(&variable, i, 0))
      add_names(*field, name + ".", depth + 1, names);
  }
}

class MatioFile final : public MatFile {
 public:
  explicit MatioFile(std::string path)
      : lock_(mutex()), path_(std::move(path)), file_(nullptr, Mat_Close) {
    // matio would print its complaints, and goes on after most of them.
    Mat_LogInitFunc("riemopt", [](int level, auto* /*message*/) {
      damaged() = damaged() || level <= MATIO_LOG_LEVEL_CRITICAL;
    });
    file_.reset(Mat_Open(path_.c_str(), MAT_ACC_RDONLY));
    if (!file_) throw Error(path_ + ": the MATLAB file is damaged, cut short or gzipped");
  }

  std::vector<std::string> names() const override {
    std::vector<std::string> all;
    while (const Variable variable{Mat_VarReadNextInfo(file_.get()), Mat_VarFree}) {
      add_names(*variable, "", 0, all);
    }
    return all;
  }

  Sheet read(const std::string& name) const override try {
    const Variable top(Mat_VarReadInfo(file_.get(), name.substr(0, name.find('.')).c_str()),
                       Mat_VarFree);
    matvar_t* variable = field_at(top.get(), name);
    if (variable == nullptr || variable->rank < 2) throw Error("it is damaged");
    const std::vector<Index> shape(variable->dims, variable->dims + variable->rank);
    double claimed = 1;
    for (const Index size : shape) claimed *= std::abs(static_cast<double>(size));
    const bool sparse = variable->class_type == MAT_C_SPARSE;
    if (claimed == 0) throw Error("it is empty");
    require_memory(
        sparse ? 8 * static_cast<double>(shape[1]) : (variable->isComplex != 0 ? 32 : 16) * claimed,
        "it");
    damaged() = false;
    if (Mat_VarReadDataAll(file_.get(), variable) != 0 || damaged() || variable->data == nullptr) {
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

}  // namespace

std::unique_ptr<MatFile> open_mat(const std::string& path) {
  return std::make_unique<MatioFile>(path);
}

}  // namespace riemopt::detail
