#include "base/io/archive_reader.h"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>

#include <exception>
#include <utility>

#include "base/text.h"

namespace flashcast {

/// The bytes of the present member.
class ArchiveReader::Unpacker final : public ByteStream {
 public:
  Unpacker(std::unique_ptr<ByteStream> input, Kind kind)
      : ByteStream(input->name(), *input), input_(std::move(input)), kind_(kind) {
    archive* reader = reader_.get();
    if (kind == Kind::tar) archive_read_support_format_tar(reader);
    if (kind == Kind::zip) archive_read_support_format_zip_streamable(reader);
    if (kind == Kind::compressed) {
      archive_read_support_filter_bzip2(reader);
      archive_read_support_filter_lz4(reader);
      archive_read_support_filter_xz(reader);
      archive_read_support_format_empty(reader);
      archive_read_support_format_raw(reader);
    }
    check(archive_read_open(reader, this, nullptr, give_input, nullptr));
  }

  [[nodiscard]] Kind kind() const { return kind_; }

  /// Null at the end.
  archive_entry* next_entry() {
    // libarchive would skip the rest itself, but with no limit.
    for (std::string rest(has_entry_ ? 65536 : 0, '\0'); has_entry_ && read(rest) > 0;) {
    }
    archive_entry* entry = nullptr;
    has_entry_ = check(archive_read_next_header(reader_.get(), &entry)) != ARCHIVE_EOF;
    // The checksum of a compressed tar file comes after its last member.
    while (!has_entry_ && kind_ == Kind::tar && !input_->peek().empty())
      input_->consume(input_->peek().size());
    return has_entry_ ? entry : nullptr;
  }

  std::size_t read(std::span<char> into) {
    if (!has_entry_) return 0;
    const la_ssize_t count = archive_read_data(reader_.get(), into.data(), into.size());
    if (count < 0) check(ARCHIVE_FATAL);
    // A tar file's own bytes were counted as they came, but a sparse member has more.
    const auto bytes = static_cast<std::size_t>(count);
    const std::size_t counted = kind_ == Kind::tar ? std::min(bytes, uncredited_bytes_) : 0;
    uncredited_bytes_ -= counted;
    count_unpacked(bytes - counted);
    return bytes;
  }

 private:
  std::size_t fetch(std::span<char> into) override { return read(into); }

  static la_ssize_t give_input(archive* /*reader*/, void* self, const void** bytes) {
    auto& unpacker = *static_cast<Unpacker*>(self);
    try {
      const std::string_view input = unpacker.input_->peek();
      unpacker.input_->consume(input.size());
      unpacker.uncredited_bytes_ += input.size();
      *bytes = input.data();
      return static_cast<la_ssize_t>(input.size());
    } catch (const Error&) {
      unpacker.failure_ = std::current_exception();
      return -1;
    }
  }

  /// A warning is about a name's encoding.
  int check(int status) {
    if (failure_) std::rethrow_exception(failure_);
    if (status == ARCHIVE_OK || status == ARCHIVE_EOF || status == ARCHIVE_WARN) return status;
    const char* reason = archive_error_string(reader_.get());
    throw Damage(fmt::format("{} cannot be unpacked: {}", name(),
                             reason != nullptr ? printable(reason) : "it is damaged or cut short"));
  }

  std::unique_ptr<ByteStream> input_;
  Kind kind_;
  std::exception_ptr failure_;
  std::size_t uncredited_bytes_ = 0;
  bool has_entry_ = false;
  std::unique_ptr<archive, int (*)(archive*)> reader_{archive_read_new(), archive_read_free};
};

class ArchiveReader::Member final : public ByteStream {
 public:
  Member(std::string name, std::shared_ptr<Unpacker> unpacker)
      : ByteStream(std::move(name), *unpacker), unpacker_(std::move(unpacker)) {}

 private:
  std::size_t fetch(std::span<char> into) override { return unpacker_->read(into); }

  std::shared_ptr<Unpacker> unpacker_;
};

// It asks for a whole header only of what starts like one, since a slow pipe would make it wait.
std::optional<ArchiveReader::Kind> ArchiveReader::kind_of(ByteStream& input) {
  constexpr std::size_t kTarMagicAt = 257;
  const std::string_view start = input.peek(4);
  if (start.starts_with("PK\x03\x04")) return Kind::zip;
  if (start.substr(0, 100).find('\n') != start.npos) return std::nullopt;
  const std::string_view header = input.peek(kTarMagicAt + 5);
  const bool is_tar = header.size() > kTarMagicAt && header.substr(kTarMagicAt, 5) == "ustar" &&
                      header[kTarMagicAt - 1] == '\0';
  return is_tar ? std::optional(Kind::tar) : std::nullopt;
}

ArchiveReader::ArchiveReader(std::unique_ptr<ByteStream> input, Kind kind)
    : unpacker_(std::make_shared<Unpacker>(std::move(input), kind)) {}

std::unique_ptr<ByteStream> ArchiveReader::next() {
  if (unpacker_->kind() == Kind::compressed) {
    unpacker_->next_entry();
    return std::make_unique<Member>(unpacker_->name(), unpacker_);
  }
  while (archive_entry* entry = unpacker_->next_entry()) {
    const char* path = archive_entry_pathname(entry);
    path_ = printable(path != nullptr ? path : "?");
    const std::string leaf = path_.substr(path_.rfind('/') + 1);
    if (archive_entry_filetype(entry) == AE_IFREG && !leaf.starts_with("._") && leaf != ".DS_Store")
      return std::make_unique<Member>(fmt::format("{} ({})", unpacker_->name(), path_), unpacker_);
  }
  return nullptr;
}

}  // namespace flashcast
