#include <zip.h>

#include <cerrno>
#include <new>

#include "io/module/openers.hpp"

namespace riemopt::detail {
namespace {

/// A lack of memory must not pass for a damaged file. libzip gives it several codes, so this asks
/// errno, which the caller has cleared.
[[noreturn]] void fail_zip(const std::string& message) {
  if (errno == ENOMEM) throw std::bad_alloc();
  throw Error(message);
}

class LibZipFile final : public ZipFile {
 public:
  explicit LibZipFile(std::string path) : path_(std::move(path)) {
    int code = 0;
    errno = 0;
    zip_t* archive = zip_open(path_.c_str(), ZIP_RDONLY, &code);
    if (archive == nullptr) fail_zip(path_ + ": the zip file is damaged or cut short");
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
    errno = 0;
    zip_file_t* opened = zip_stat(archive_.get(), name.c_str(), 0, &facts) == 0
                             ? zip_fopen(archive_.get(), name.c_str(), 0)
                             : nullptr;
    if (opened == nullptr)
      fail_zip(path_ + ": cannot read " + name + ": " + zip_strerror(archive_.get()));
    const std::shared_ptr<zip_file_t> member(
        opened, [archive = archive_](zip_file_t* file) { zip_fclose(file); });
    return {path_, static_cast<double>(facts.size),
            [member, path = path_, left = facts.size](char* out, std::size_t size) mutable {
              errno = 0;
              const zip_int64_t got =
                  zip_fread(member.get(), out, std::min<zip_uint64_t>(size, left));
              left -= static_cast<zip_uint64_t>(std::max<zip_int64_t>(got, 0));
              // The checksum is tested only by a read past the end.
              char spare = 0;
              if (got < 0 || (left == 0 && zip_fread(member.get(), &spare, 1) != 0)) {
                fail_zip(path + ": the zip file is damaged");
              }
              return static_cast<std::size_t>(got);
            }};
  }

 private:
  std::string path_;
  std::shared_ptr<zip_t> archive_;
};

}  // namespace

std::unique_ptr<ZipFile> open_zip(const std::string& path) {
  return std::make_unique<LibZipFile>(path);
}

}  // namespace riemopt::detail
