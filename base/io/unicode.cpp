#include <fmt/core.h>
#include <iconv.h>

#include <cerrno>

#include "base/io/byte_stream.h"
#include "base/io/files.h"

namespace flashcast {
namespace {

using namespace std::string_view_literals;

class Transcoder final : public ByteStream {
 public:
  Transcoder(std::unique_ptr<ByteStream> input, const char* encoding)
      : ByteStream(input->name(), *input),
        input_(std::move(input)),
        encoding_(encoding),
        converter_(iconv_open("UTF-8", encoding)) {
    if (reinterpret_cast<std::intptr_t>(converter_) == -1) throw errno_error("decode", name());
  }
  Transcoder(const Transcoder&) = delete;
  Transcoder& operator=(const Transcoder&) = delete;
  ~Transcoder() override { iconv_close(converter_); }

 private:
  std::size_t fetch(std::span<char> into) override {
    constexpr std::size_t kLongestCharacter = 4;
    const std::string_view input = input_->peek(kLongestCharacter);
    if (input.empty()) return 0;
    char* in = const_cast<char*>(input.data());  // iconv does not write to it.
    std::size_t in_left = input.size();
    char* out = into.data();
    std::size_t out_left = into.size();
    iconv(converter_, &in, &in_left, &out, &out_left);
    input_->consume(input.size() - in_left);
    position_ += input.size() - in_left;
    if (out_left == into.size()) {
      throw Error(fmt::format("{}: byte {} is not valid {} text", name(), position_, encoding_));
    }
    return into.size() - out_left;
  }

  std::unique_ptr<ByteStream> input_;
  const char* encoding_;
  iconv_t converter_;
  std::uint64_t position_ = 0;
};

/// By the byte-order mark, or else by the zero bytes of two ASCII letters.
const char* wide_encoding(std::string_view start) {
  if (start.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (start.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (start.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (start.size() < 4) return nullptr;
  if (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0) return "UTF-16LE";
  if (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0) return "UTF-16BE";
  return nullptr;
}

}  // namespace

std::unique_ptr<ByteStream> as_utf8(std::unique_ptr<ByteStream> input) {
  if (const char* encoding = wide_encoding(input->peek(4))) {
    input = std::make_unique<Transcoder>(std::move(input), encoding);
  }
  constexpr std::string_view kMark = "\xEF\xBB\xBF";
  while (input->peek(kMark.size()).starts_with(kMark)) input->consume(kMark.size());
  return input;
}

}  // namespace flashcast
