#include "io/npy.hpp"

#include <fmt/format.h>

#include <bit>
#include <cstring>

#include "base/memory.hpp"
#include "io/text_file.hpp"

namespace riemopt::detail {
namespace {

struct NpyHeader {
  char kind = 0;
  std::size_t width = 0;  // Bytes in an element.
  bool swapped = false;
  bool fortran_order = false;
  std::vector<Index> shape;
};

[[noreturn]] void refuse_npy(const ByteSource& source, const std::string& cause) {
  throw Error(source.name + ": " + cause);
}

std::string take_bytes(const ByteSource& source, std::size_t size) {
  std::string bytes(size, '\0');
  if (source.read(bytes.data(), size) != size) refuse_npy(source, "the NumPy array is cut short");
  return bytes;
}

/// What follows 'key': in the header, which is a Python dict.
std::string_view header_field(const ByteSource& source, std::string_view header,
                              std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos)
    refuse_npy(source, fmt::format("the NumPy header has no {}", key));
  return trim(header.substr(colon + 1));
}

NpyHeader read_npy_header(const ByteSource& source) {
  const std::string start = take_bytes(source, 8);
  if (!start.starts_with(npy_magic) || start[6] < 1 || start[6] > 3) {
    refuse_npy(source, "it is not a NumPy array of format 1, 2 or 3");
  }
  std::size_t length = 0;
  const std::string digits = take_bytes(source, start[6] == 1 ? 2 : 4);
  for (std::size_t i = digits.size(); i-- > 0;)
    length = 256 * length + static_cast<unsigned char>(digits[i]);
  if (length > 1'000'000) refuse_npy(source, "the NumPy header is longer than the limit of 1 MB");
  const std::string text = take_bytes(source, length);

  NpyHeader header;
  const std::string_view type = header_field(source, text, "descr");
  if (type.size() < 5 || type[0] == '[' || type[2] == 'O') {
    refuse_npy(source,
               "it holds Python objects or records, not numbers; save it with astype(float)");
  }
  header.kind = type[2];
  header.swapped = type[1] == (std::endian::native == std::endian::little ? '>' : '<');
  header.width = static_cast<std::size_t>(
      parse_integer(type.substr(3, type.find(type[0], 1) - 3)).value_or(0));
  header.fortran_order = header_field(source, text, "fortran_order").starts_with("True");
  std::string shape(header_field(source, text, "shape"));
  shape.resize(std::min(shape.size(), shape.find(')')));
  std::ranges::replace_if(
      shape, [](char c) { return c == '(' || c == ',' || c == 'L'; }, ' ');
  std::vector<std::string_view> words;
  split_words(shape, words);
  for (const std::string_view word : words) {
    header.shape.push_back(parse_integer(word).value_or(-1));
    if (header.shape.back() < 0) refuse_npy(source, "the shape in the NumPy header is malformed");
  }
  return header;
}

template <class Number>
double decode_as(const char* bytes) {
  Number number{};
  std::memcpy(&number, bytes, sizeof number);
  return static_cast<double>(number);
}

double decode_half(const char* bytes) {
  const auto bits = static_cast<unsigned>(decode_as<std::uint16_t>(bytes));
  const int exponent = static_cast<int>((bits >> 10U) & 31U);
  const unsigned fraction = bits & 1023U;
  const double size =
      exponent == 31 ? std::nan("")
                     : std::ldexp(fraction + (exponent > 0 ? 1024 : 0), std::max(exponent, 1) - 25);
  return bits >> 15U != 0 ? -size : size;
}

using Decoder = double (*)(const char*);

Decoder decoder_for(char kind, std::size_t width) {
  constexpr std::array<Decoder, 4> reals{nullptr, decode_half, decode_as<float>, decode_as<double>};
  constexpr std::array<Decoder, 4> integers{decode_as<std::int8_t>, decode_as<std::int16_t>,
                                            decode_as<std::int32_t>, decode_as<std::int64_t>};
  constexpr std::array<Decoder, 4> naturals{decode_as<std::uint8_t>, decode_as<std::uint16_t>,
                                            decode_as<std::uint32_t>, decode_as<std::uint64_t>};
  // NumPy's longdouble is that of the machine, and the file does not say which machine wrote it.
  if ((kind == 'f' || kind == 'c') && width > 8 && width == sizeof(long double))
    return decode_as<long double>;
  if (!std::has_single_bit(width) || width > 8) return nullptr;
  const auto size = static_cast<std::size_t>(std::countr_zero(width));
  if (kind == 'f' || kind == 'c') return reals[size];
  return kind == 'i' ? integers[size] : kind == 'u' || kind == 'b' ? naturals[size] : nullptr;
}

/// Where each element of a file belongs, in an array whose first index runs fastest.
class ElementCursor {
 public:
  explicit ElementCursor(const NpyHeader& header) {
    Index stride = 1;
    for (const Index size : header.shape) {
      axes_.push_back({size, stride, 0});
      stride *= size;
    }
    if (!header.fortran_order) std::ranges::reverse(axes_);
  }

  Index next() {
    const Index current = position_;
    for (Axis& axis : axes_) {
      position_ += axis.stride;
      if (++axis.index < axis.size) break;
      position_ -= axis.size * axis.stride;
      axis.index = 0;
    }
    return current;
  }

 private:
  struct Axis {
    Index size;
    Index stride;
    Index index;
  };
  std::vector<Axis> axes_;
  Index position_ = 0;
};

}  // namespace

Sheet read_npy(const ByteSource& source) {
  const NpyHeader header = read_npy_header(source);
  const std::size_t parts = header.kind == 'c' ? 2 : 1;
  const std::size_t width = header.width / parts;
  const Decoder decode = decoder_for(header.kind, width);
  if (decode == nullptr || header.width % parts != 0)
    refuse_npy(source, "its type is not one of numbers; save it with astype(float)");
  double claimed = 1;
  for (const Index size : header.shape) claimed *= static_cast<double>(std::max<Index>(size, 1));
  if (claimed * static_cast<double>(header.width) > source.most_bytes) {
    refuse_npy(source, fmt::format("the header declares {:g} numbers, more than the file can hold",
                                   claimed));
  }
  const Index count = std::ranges::count(header.shape, 0) > 0 ? 0 : static_cast<Index>(claimed);
  const Index rows = header.shape.empty() ? 1 : header.shape[0];
  const Index cols = rows > 0 ? count / rows : 0;

  std::vector<std::shared_ptr<double>> numbers;
  for (std::size_t part = 0; part < parts; ++part)
    numbers.push_back(allocate_matrix(rows, cols, source.name));
  ElementCursor cursor(header);
  constexpr Index chunk = 1 << 14;
  for (Index done = 0; done < count; done += chunk) {
    std::string bytes =
        take_bytes(source, static_cast<std::size_t>(std::min(chunk, count - done)) * header.width);
    for (char* element = bytes.data(); element < bytes.data() + bytes.size();) {
      const Index position = cursor.next();
      for (std::size_t part = 0; part < parts; ++part, element += width) {
        if (header.swapped) std::reverse(element, element + width);
        numbers[part].get()[position] = decode(element);
      }
    }
  }
  drain(source);
  Sheet sheet{.data = Data(rows, cols, numbers[0], {source.name, {}, {}}), .shape = header.shape};
  if (parts == 2) sheet.data = sheet.data.with_imaginary({rows, cols, numbers[1]});
  return sheet;
}

std::string read_npy_text(const ByteSource& source) {
  const NpyHeader header = read_npy_header(source);
  if ((header.kind != 'S' && header.kind != 'U') || header.width > 100)
    refuse_npy(source, "expected a short string");
  std::string text = take_bytes(source, header.width * (header.kind == 'U' ? 4 : 1));
  std::erase(text, '\0');
  return text;
}

}  // namespace riemopt::detail
