#include "io/mat_elements.hpp"

#include <fmt/format.h>

#include <array>
#include <bit>
#include <cstring>

#include "io/byte_stream.hpp"
#include "io/inflater.hpp"

namespace riemopt::detail {
namespace {

// The codes of MathWorks' "MAT-File Format".
constexpr std::uint32_t mat_matrix_type = 14;
constexpr std::uint32_t mat_compressed_type = 15;
constexpr std::uint32_t mat_utf8_type = 16;
constexpr std::uint32_t mat_cell_class = 1;
constexpr std::uint32_t mat_struct_class = 2;
constexpr std::uint32_t mat_sparse_class = 5;
constexpr std::uint32_t mat_last_numeric_class = 15;
constexpr std::uint32_t mat_function_class = 16;
constexpr std::uint32_t mat_opaque_class = 17;
constexpr std::uint32_t mat_complex_flag = 0x800;
constexpr std::uint32_t mat_logical_flag = 0x200;

/// matio recurses for each level, so a deep file could overflow the stack.
constexpr int most_mat_nesting = 64;

/// The bytes in a number of that type, or 0.
std::size_t mat_type_width(std::uint32_t type) {
  constexpr std::array<std::size_t, 14> widths{0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8};
  return type < widths.size() ? widths[type] : 0;
}

/// An element that is not what the format says.
struct MalformedElement {};

/// The tagged elements within so many bytes of a source.
class ElementReader {
 public:
  struct Element {
    std::uint32_t type = 0;
    std::size_t size = 0;
    std::string bytes{};  ///< Empty if it was skipped.
  };

  ElementReader(ByteSource source, bool swapped) : source_(std::move(source)), swapped_(swapped) {}

  bool at_end() const { return source_.most_bytes - position_ < 8; }

  /// A source of the next `size` bytes. This reader goes on from wherever that one stops.
  ByteSource part(std::size_t size) {
    const double end = position_ + static_cast<double>(size);
    return {source_.name, static_cast<double>(size), [this, end](char* out, std::size_t wanted) {
              return read(out, std::min(wanted, static_cast<std::size_t>(end - position_)));
            }};
  }

  /// Reads a tag in its long form, and leaves the content.
  Element tag() {
    const std::string bytes = take(8);
    return {word(bytes, 0), word(bytes, 1)};
  }

  Element next(bool keep) {
    const std::string head = take(8);
    // Up to four bytes may share the tag.
    if (const std::size_t size = word(head, 0) >> 16U; size > 0) {
      if (size > 4) throw MalformedElement();
      return {word(head, 0) & 0xFFFFU, size, head.substr(4, size)};
    }
    Element element{word(head, 0), word(head, 1)};
    const double end = position_ + static_cast<double>(element.size);
    if (keep) element.bytes = take(element.size);
    drain(part(static_cast<std::size_t>(end - position_)));
    if (position_ < end) throw MalformedElement();
    drain(part((8 - element.size % 8) % 8));
    return element;
  }

  std::uint32_t word(const std::string& bytes, std::size_t i) const {
    if (bytes.size() < 4 * i + 4) throw MalformedElement();
    std::uint32_t value = 0;
    std::memcpy(&value, bytes.data() + 4 * i, 4);
    return swapped_ ? __builtin_bswap32(value) : value;
  }

  std::vector<int> words(const Element& element) const {
    std::vector<int> all;
    for (std::size_t i = 0; i < element.size / 4; ++i)
      all.push_back(static_cast<int>(word(element.bytes, i)));
    return all;
  }

  double position() const { return position_; }

 private:
  std::size_t read(char* out, std::size_t size) {
    const std::size_t got = source_.read(out, size);
    position_ += static_cast<double>(got);
    return got;
  }

  /// Grows with what arrives, since a size may be false.
  std::string take(std::size_t size) {
    std::string bytes;
    while (bytes.size() < size) {
      const std::size_t done = bytes.size();
      const std::size_t more = std::min(size - done, std::max<std::size_t>(done, 4096));
      require_memory(3 * static_cast<double>(done + more), source_.name);
      bytes.resize(done + more);
      if (read(bytes.data() + done, more) < more) throw MalformedElement();
    }
    return bytes;
  }

  ByteSource source_;
  bool swapped_;
  double position_ = 0;
};

class MatInspector {
 public:
  MatInspector(std::string path, bool swapped) : path_(std::move(path)), swapped_(swapped) {}

  MatFindings inspect(const ByteSource& elements) {
    for (ElementReader file(elements, swapped_); !file.at_end();) {
      const auto [type, size, unread] = file.tag();
      if (file.position() + static_cast<double>(size) > elements.most_bytes)
        throw Error(path_ + ": the MATLAB file is damaged or cut short; copy or download it again");
      const ByteSource content = file.part(size);
      if (type == mat_matrix_type) {
        inspect_array(content, "", 0);
      } else if (type == mat_compressed_type) {
        inspect_compressed(content);
      } else if (type != 0 || size != 0) {
        refuse_as_damaged();
      }
      drain(content);
    }
    return std::move(findings_);
  }

 private:
  using Element = ElementReader::Element;

  void inspect_compressed(const ByteSource& stored) {
    Inflater inflater(stored, Inflater::Wrapper::zlib);
    const ByteSource inflated{
        path_, 0, [&](char* out, std::size_t size) { return inflater.read(out, size); }};
    ElementReader reader(inflated, swapped_);
    inspect_tagged(reader, "", 0);
    drain(inflated);
  }

  void inspect_tagged(ElementReader& reader, const std::string& name, int depth) try {
    const ByteSource content = reader.part(reader.tag().size);
    inspect_array(content, name, depth);
    drain(content);
  } catch (const MalformedElement&) {
    refuse_as_damaged();
  }

  /// A field's name comes from its struct, and that of a variable from itself. What has no name
  /// cannot be chosen. But matio reads it to list the variables, and allocates what it claims.
  void inspect_array(const ByteSource& content, std::string name, int depth) try {
    ElementReader array(content, swapped_);
    if (array.at_end()) return;
    if (depth > most_mat_nesting) {
      throw Error(fmt::format(
          "{}: its cells or structs are nested beyond the limit of {}; save the array by itself",
          path_, most_mat_nesting));
    }
    const Element head = array.next(true);
    if (head.size != 8) throw MalformedElement();
    const std::uint32_t flags = array.word(head.bytes, 0);
    const std::uint32_t kind = flags & 0xFFU;
    if (kind == mat_opaque_class) return;
    const Element sizes = array.next(true);
    // matio does not skip a part of a word, and would read other elements than are checked here.
    if (sizes.size % 4 != 0) throw MalformedElement();
    const std::vector<int> shape = array.words(sizes);
    const Element label = array.next(true);
    const std::string& own_name = label.bytes;
    if (!own_name.empty() && mat_type_width(label.type) != 1 && label.type != mat_utf8_type)
      throw MalformedElement();
    if (depth == 0) name = own_name.substr(0, own_name.find('\0'));
    double count = 1;
    for (const int size : shape) count *= size;
    if (shape.size() < 2 || std::ranges::min(shape) < 0) throw MalformedElement();
    if (kind == mat_struct_class) {
      inspect_fields(array, count, count == 1 && depth < most_struct_depth ? name : "", depth);
    } else if (kind == mat_cell_class || kind == mat_function_class) {
      inspect_members(array, count, depth);
    } else if (kind >= mat_sparse_class && kind <= mat_last_numeric_class) {
      try {
        inspect_numbers(array, flags, shape, count, name);
      } catch (const MalformedElement&) {
        throw Error(fmt::format(
            "{}: it is damaged: the numbers of {:.60} do not match its sizes; copy or download it "
            "again",
            path_, name.empty() ? "an array" : name));
      }
    }
  } catch (const MalformedElement&) {
    refuse_as_damaged();
  }

  void inspect_members(ElementReader& array, double count, int depth) {
    for (Index i = 0; static_cast<double>(i) < count; ++i) inspect_tagged(array, "", depth + 1);
  }

  void inspect_fields(ElementReader& array, double count, const std::string& name, int depth) {
    const std::size_t length = array.word(array.next(true).bytes, 0);
    const std::string names = array.next(true).bytes;
    const std::size_t fields = length > 0 ? names.size() / length : 0;
    if (name.empty()) return inspect_members(array, count * static_cast<double>(fields), depth);
    for (std::size_t i = 0; i < fields; ++i) {
      const std::string field = names.substr(i * length, length);
      inspect_tagged(array, name + "." + field.substr(0, field.find('\0')), depth + 1);
    }
  }

  [[noreturn]] void refuse_as_damaged() const {
    throw Error(path_ + ": the MATLAB file is damaged; copy or download it again");
  }

  void inspect_numbers(ElementReader& array, std::uint32_t flags, const std::vector<int>& shape,
                       double count, const std::string& name) {
    const bool logical = (flags & mat_logical_flag) != 0;
    const bool sparse = (flags & 0xFFU) == mat_sparse_class;
    const Element first = array.next(logical);
    // Octave gives a sparse logical the class of a dense one.
    if (logical && (sparse || !array.at_end())) {
      findings_.sparse_logicals[name] = sparse_logical(array, shape, first);
      return;
    }
    if (sparse) {
      // matio sizes its buffer for the row indices by their type.
      if (mat_type_width(first.type) == 0) throw MalformedElement();
      const std::vector<int> starts = array.words(array.next(true));
      if (starts.empty()) throw MalformedElement();
      count = starts.back();
    }
    const auto check = [&](const Element& numbers) {
      const double needed = count * static_cast<double>(mat_type_width(numbers.type));
      const auto size = static_cast<double>(numbers.size);
      // A sparse matrix may keep spare room.
      if (count != 0 && (needed <= 0 || size < needed || (size > needed && !sparse)))
        throw MalformedElement();
    };
    check(sparse ? array.next(false) : first);
    if ((flags & mat_complex_flag) != 0) check(array.next(false));
  }

  Data sparse_logical(ElementReader& array, const std::vector<int>& shape, const Element& rows) {
    SparseColumns a{array.words(array.next(true)), array.words(rows), {}};
    const Element values = array.next(true);
    if (a.starts.empty() || a.starts.back() < 0 || a.starts.back() > std::ssize(a.rows))
      throw MalformedElement();
    const auto count = static_cast<std::size_t>(a.starts.back());
    // MATLAB tags them as doubles, but writes one byte for each row index.
    const std::size_t width = values.size <= a.rows.size() ? 1 : mat_type_width(values.type);
    if (width == 0 || values.size < count * width) throw MalformedElement();
    a.rows.resize(count);
    for (std::size_t e = 0; e < count; ++e)
      a.values.push_back(values.bytes.compare(e * width, width, std::string(width, 0)) != 0 ? 1
                                                                                            : 0);
    try {
      return {shape[0], shape[1], std::move(a), {path_, {}, {}}};
    } catch (const Error&) {
      throw MalformedElement();
    }
  }

  std::string path_;
  bool swapped_;
  MatFindings findings_;
};

/// Each variable is five integers, its name and its numbers. The first integer's decimal digits
/// are the byte order, 0, the type of number, and 2 if the matrix is sparse.
void inspect_level_4(const ByteSource& file) {
  constexpr std::array<double, 6> widths{8, 4, 4, 2, 2, 1};
  constexpr std::uint32_t last_type = 1052;
  ElementReader reader(file, false);
  std::array<std::uint32_t, 5> head{};
  while (reader.part(sizeof head).read(reinterpret_cast<char*>(head.data()), sizeof head) ==
         sizeof head) {
    // The type 0 looks the same in either order, and means little-endian.
    if (head[0] > last_type || (head[0] == 0 && std::endian::native == std::endian::big)) {
      for (std::uint32_t& word : head) word = __builtin_bswap32(word);
    }
    const auto [type, rows, columns, imaginary, name_length] = head;
    const std::size_t precision = type % 1000 / 10;
    const double parts = imaginary != 0 && type % 10 != 2 ? 2 : 1;
    const double size = type <= last_type && precision < widths.size()
                            ? name_length + parts * widths[precision] * rows * columns
                            : file.most_bytes;
    if (reader.position() + size > file.most_bytes)
      throw Error(file.name + ": the MATLAB file is damaged, cut short or gzipped");
    drain(reader.part(static_cast<std::size_t>(size)));
  }
}

}  // namespace

MatFindings inspect_mat(const std::string& path) {
  if (first_bytes([&] { return stored_bytes(path); }, 6) != "MATLAB") {
    inspect_level_4(stored_bytes(path));
    return {};
  }
  ByteSource file = stored_bytes(path);
  std::string header(128, '\0');
  if (file.read(header.data(), header.size()) < header.size()) return {};
  // The header ends with the version, 0x0100 for level 5, and "MI", in the writer's byte order.
  using namespace std::string_view_literals;
  const bool little = header.ends_with("\0\1IM"sv);
  if (!little && !header.ends_with("\1\0MI"sv)) return {};
  file.most_bytes -= static_cast<double>(header.size());
  return MatInspector(path, little != (std::endian::native == std::endian::little)).inspect(file);
}

}  // namespace riemopt::detail
