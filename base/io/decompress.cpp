// libarchive does not check gzip's checksum, and reads far ahead in a pipe. So the two kinds that a
// running tracer may write are decoded here, and it has the rest.

#include <fmt/core.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include "base/io/archive_reader.h"
#include "base/io/byte_stream.h"

namespace flashcast {
namespace {

using namespace std::string_view_literals;

/// The loop that both formats share. Either may hold several frames in a row.
class Decompressor : public ByteStream {
 protected:
  struct Progress {
    std::size_t consumed;
    std::size_t produced;
    bool frame_ended;
  };

  explicit Decompressor(std::unique_ptr<ByteStream> input)
      : ByteStream(input->name(), *input), input_(std::move(input)) {}

  [[nodiscard]] Damage damaged(std::string_view reason) const {
    return Damage(fmt::format("{}: the compressed data is damaged after byte {} ({})", name(),
                              position_, reason));
  }

 private:
  virtual Progress step(std::string_view input, std::span<char> output) = 0;

  std::size_t fetch(std::span<char> into) override {
    while (true) {
      const std::string_view input = input_->peek();
      if (input.empty() && between_frames_) return 0;
      const Progress progress = step(input, into);
      input_->consume(progress.consumed);
      position_ += progress.consumed;
      between_frames_ = progress.frame_ended;
      count_unpacked(progress.produced);
      if (progress.produced > 0) return progress.produced;
      if (input.empty() && !between_frames_) throw damaged("it is cut short");
    }
  }

  std::unique_ptr<ByteStream> input_;
  std::uint64_t position_ = 0;
  bool between_frames_ = true;
};

class Zstd final : public Decompressor {
 public:
  explicit Zstd(std::unique_ptr<ByteStream> input) : Decompressor(std::move(input)) {}

 private:
  Progress step(std::string_view input, std::span<char> output) override {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{output.data(), output.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context_.get(), &out, &in);
    if (ZSTD_isError(status) != 0) throw damaged(ZSTD_getErrorName(status));
    return {in.pos, out.pos, status == 0};
  }

  std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(),
                                                                   ZSTD_freeDCtx};
};

class Gzip final : public Decompressor {
 public:
  explicit Gzip(std::unique_ptr<ByteStream> input) : Decompressor(std::move(input)) {
    constexpr int kGzipWindow = 16 + MAX_WBITS;
    if (inflateInit2(&stream_, kGzipWindow) != Z_OK) throw std::bad_alloc();
  }
  Gzip(const Gzip&) = delete;
  Gzip& operator=(const Gzip&) = delete;
  ~Gzip() override { inflateEnd(&stream_); }

 private:
  Progress step(std::string_view input, std::span<char> output) override {
    stream_.next_in = reinterpret_cast<const Bytef*>(input.data());
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = reinterpret_cast<Bytef*>(output.data());
    stream_.avail_out = static_cast<uInt>(output.size());
    const int status = inflate(&stream_, Z_NO_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
      throw damaged(stream_.msg != nullptr ? stream_.msg : zError(status));
    }
    const Progress progress{input.size() - stream_.avail_in, output.size() - stream_.avail_out,
                            status == Z_STREAM_END};
    if (progress.frame_ended) inflateReset(&stream_);
    return progress;
  }

  z_stream stream_{};
};

}  // namespace

std::unique_ptr<ByteStream> decompressed(std::unique_ptr<ByteStream> input) {
  const std::string_view start = input->peek(10);
  const bool skippable_frame =  // pzstd starts with one.
      start.size() >= 4 && (start[0] & 0xF0) == 0x50 && start.substr(1, 3) == "\x2A\x4D\x18";
  if (start.starts_with("\x28\xB5\x2F\xFD") || skippable_frame) {
    return std::make_unique<Zstd>(std::move(input));
  }
  if (start.starts_with("\x1F\x8B")) return std::make_unique<Gzip>(std::move(input));
  const bool is_bzip2 = start.starts_with("BZh") && start.size() >= 10 &&
                        (start.substr(4, 6) == "1AY&SY" || start[4] == '\x17');
  if (is_bzip2 || start.starts_with("\xFD\x37\x7A\x58\x5A") ||
      start.starts_with("\x04\x22\x4D\x18"))
    return ArchiveReader(std::move(input), ArchiveReader::Kind::compressed).next();
  for (const auto& [magic, kind] : {std::pair{"7z\xBC\xAF"sv, "7-Zip"}, {"Rar!\x1A"sv, "RAR"}}) {
    if (start.starts_with(magic))
      throw Error(fmt::format("{} is a {} archive", input->name(), kind), "unpack it into a pipe");
  }
  return input;
}

}  // namespace flashcast
