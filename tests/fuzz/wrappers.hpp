#pragma once

#include <zlib.h>

#include <array>
#include <cstdio>
#include <string>
#include <vector>

// A fuzzer cannot guess a checksum, so these put correct ones around its input.

namespace riemopt::fuzz {

/// The input cut at form feeds into exactly `count` parts.
inline std::vector<std::string> parts_of(std::string_view input, std::size_t count) {
  std::vector<std::string> parts(1);
  for (const char letter : input) {
    if (letter == '\f' && parts.size() < count) {
      parts.emplace_back();
    } else {
      parts.back() += letter;
    }
  }
  parts.resize(count);
  return parts;
}

inline std::string little_endian(std::size_t value, int bytes) {
  std::string text;
  for (; bytes > 0; --bytes, value >>= 8U) text += static_cast<char>(value & 0xFFU);
  return text;
}

/// An uncompressed zip file whose members are the parts of the input.
inline std::string workbook_of(std::string_view input) {
  const std::array<std::string, 5> names{"xl/s", "xl/t", "xl/y", "xl/workbook.xml",
                                         "xl/_rels/workbook.xml.rels"};
  const std::vector<std::string> parts = parts_of(input, names.size());
  std::string members;
  std::string directory;
  for (std::size_t i = 0; i < names.size(); ++i) {
    const std::string& part = parts[i];
    const uLong sum = crc32_z(0, reinterpret_cast<const Bytef*>(part.data()), part.size());
    const std::string facts = little_endian(20, 10) + little_endian(sum, 4) +
                              little_endian(part.size(), 4) + little_endian(part.size(), 4) +
                              little_endian(names[i].size(), 4);
    directory.append("PK\1\2").append(little_endian(20, 2)).append(facts).append(10, '\0');
    directory.append(little_endian(members.size(), 4)).append(names[i]);
    members.append("PK\3\4").append(facts).append(names[i]).append(part);
  }
  const std::string count = little_endian(names.size(), 2);
  return members + directory + "PK\5\6" + little_endian(0, 4) + count + count +
         little_endian(directory.size(), 4) + little_endian(members.size(), 6);
}

inline std::string with_tar_checksums(std::string archive) {
  constexpr std::size_t block = 512;
  constexpr std::size_t checksum_at = 148;
  constexpr std::size_t magic_at = 257;
  for (std::size_t start = 0; start + block <= archive.size(); start += block) {
    if (archive.compare(start + magic_at, 5, "ustar") != 0) continue;
    archive.replace(start + checksum_at, 8, 8, ' ');
    unsigned sum = 0;
    for (std::size_t i = 0; i < block; ++i) sum += static_cast<unsigned char>(archive[start + i]);
    std::snprintf(&archive[start + checksum_at], 7, "%06o", sum & 0777777U);
  }
  return archive;
}

}  // namespace riemopt::fuzz
