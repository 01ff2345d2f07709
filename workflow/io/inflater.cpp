#include "io/inflater.hpp"

#include <fmt/format.h>
#include <zlib.h>

#include <algorithm>

#include "riemopt/base.hpp"

namespace riemopt::detail {

Inflater::Inflater(ByteSource stored, Wrapper wrapper)
    : stored_(std::move(stored)),
      wrapper_(wrapper),
      stream_(new z_stream{},
              [](z_stream* stream) {
                inflateEnd(stream);
                delete stream;
              }),
      input_(std::size_t{1} << 15U, '\0') {
  if (inflateInit2(stream_.get(), MAX_WBITS + (wrapper == Wrapper::gzip ? 16 : 0)) != Z_OK)
    throw std::bad_alloc();
}

std::size_t Inflater::read(char* out, std::size_t size) {
  std::size_t done = 0;
  while (done < size && !ended_) {
    has_input();
    const auto wanted = static_cast<uInt>(std::min<std::size_t>(size - done, 1U << 24U));
    stream_->next_out = reinterpret_cast<Bytef*>(out + done);
    stream_->avail_out = wanted;
    const int code = inflate(stream_.get(), Z_NO_FLUSH);
    if (code == Z_MEM_ERROR) throw std::bad_alloc();
    if (code != Z_OK && code != Z_STREAM_END) fail();
    done += wanted - stream_->avail_out;
    ended_ = code == Z_STREAM_END && (wrapper_ == Wrapper::zlib || !begin_next_member());
  }
  return done;
}

double Inflater::consumed() const { return fetched_ - stream_->avail_in; }

bool Inflater::has_input() {
  if (stream_->avail_in == 0) {
    stream_->next_in = reinterpret_cast<Bytef*>(input_.data());
    stream_->avail_in = static_cast<uInt>(stored_.read(input_.data(), input_.size()));
    fetched_ += stream_->avail_in;
  }
  return stream_->avail_in > 0;
}

// zlib's gzread ignores whatever follows a member and is not one, though that may be a member with
// a damaged header. Here only padding may follow.
bool Inflater::begin_next_member() {
  for (; has_input(); ++stream_->next_in, --stream_->avail_in) {
    const Bytef next = *stream_->next_in;
    if (next != 0 && next != '\n' && next != '\r') return inflateReset(stream_.get()) == Z_OK;
  }
  return false;
}

void Inflater::fail() const {
  throw Error(
      fmt::format("cannot read {}: its {} data is damaged or cut short; copy or download "
                  "it again",
                  stored_.name, wrapper_ == Wrapper::gzip ? "gzip" : "compressed"));
}

}  // namespace riemopt::detail
