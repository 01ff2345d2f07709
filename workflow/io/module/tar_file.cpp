#include <archive.h>
#include <archive_entry.h>

#include <optional>

#include "io/module/openers.hpp"

namespace riemopt::detail {
namespace {

/// An archive of the collection holds a few dozen files at most.
constexpr std::size_t most_tar_members = 10'000;

class TarReader {
 public:
  explicit TarReader(ByteSource source)
      : source_(std::move(source)),
        block_(std::size_t{1} << 16U, '\0'),
        archive_(archive_read_new(), archive_read_free) {
    if (!archive_) throw std::bad_alloc();
    archive_read_support_format_tar(archive_.get());
    check(archive_read_open(archive_.get(), this, nullptr, fetch, nullptr));
  }

  /// Moves to the next regular file, and returns its name.
  std::optional<std::string> next() {
    for (archive_entry* entry = nullptr;;) {
      const int code = archive_read_next_header(archive_.get(), &entry);
      if (code == ARCHIVE_EOF) return std::nullopt;
      // A name that the locale cannot spell gives a warning.
      if (code != ARCHIVE_WARN) check(code);
      const char* name = archive_entry_pathname(entry);
      // The holes of a sparse member would expand without limit.
      if (name == nullptr || archive_entry_filetype(entry) != AE_IFREG ||
          archive_entry_sparse_count(entry) > 0)
        continue;
      size_ = std::min(static_cast<double>(archive_entry_size(entry)), source_.most_bytes);
      return name;
    }
  }

  double size() const { return size_; }

  std::size_t read(char* out, std::size_t size) {
    const la_ssize_t got = archive_read_data(archive_.get(), out, size);
    check(got);
    return static_cast<std::size_t>(got);
  }

 private:
  // An exception must not pass through libarchive, so it waits in `failure_`.
  static la_ssize_t fetch(archive* /*archive*/, void* self, const void** block) {
    auto& reader = *static_cast<TarReader*>(self);
    *block = reader.block_.data();
    try {
      return static_cast<la_ssize_t>(
          reader.source_.read(reader.block_.data(), reader.block_.size()));
    } catch (...) {
      reader.failure_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  void check(la_ssize_t code) const {
    if (failure_) std::rethrow_exception(failure_);
    if (code < 0) throw Error(source_.name + ": the tar archive is damaged or cut short");
  }

  ByteSource source_;
  std::string block_;
  std::exception_ptr failure_;
  std::unique_ptr<archive, decltype(&archive_read_free)> archive_;
  double size_ = 0;
};

}  // namespace

std::vector<std::string> list_tar(const ByteSource& archive) {
  // The caller goes on reading, so its source must see what is read here.
  TarReader reader({archive.name, archive.most_bytes, std::cref(archive.read)});
  std::vector<std::string> names;
  while (const auto name = reader.next()) {
    names.push_back(*name);
    if (names.size() > most_tar_members) {
      throw Error(archive.name + ": it holds more than the limit of " +
                  std::to_string(most_tar_members) + " files; unpack it with `tar xf`");
    }
  }
  return names;
}

ByteSource open_tar_member(const ByteSource& archive, const std::string& member) {
  const auto reader = std::make_shared<TarReader>(archive);
  while (const auto name = reader->next()) {
    if (*name != member) continue;
    return {archive.name + "/" + member, reader->size(),
            [reader](char* out, std::size_t size) { return reader->read(out, size); }};
  }
  throw Error(archive.name + ": the file changed while it was being read");
}

}  // namespace riemopt::detail
