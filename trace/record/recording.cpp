#include "trace/record/recording.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <cstddef>
#include <cstring>

#include "base/archive.h"
#include "base/stored_json.h"
#include "model/source_archiver.h"

namespace flashcast::recording {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Subject, device, identity, product, host, capacity_bytes,
                                   clock_offset_ns)

namespace {

constexpr std::string_view kMagic =
    "\x89"
    "FCREC";
constexpr std::uint8_t kVersion = 4;
constexpr std::uint32_t kLargestPayload = 16U << 20;

struct Header {
  std::array<char, 6> magic;
  std::uint8_t version;
  FrameKind kind;
  std::uint64_t payload_checksum;
  std::uint32_t payload_bytes;
  /// Of the fields above, so that a damaged length cannot pass for a file that was cut short.
  std::uint32_t checksum;

  [[nodiscard]] std::uint32_t own_checksum() const {
    return static_cast<std::uint32_t>(XXH3_64bits(this, offsetof(Header, checksum)));
  }
};

static_assert(sizeof(Header) == 24 && std::endian::native == std::endian::little);

/// After a power cut, a file can end in zeros where its data never reached the disk. This consumes
/// the stream, except for one byte to show that something was there.
bool only_zeros_from(ByteStream& file, std::size_t start) {
  file.consume(start - 1);
  for (std::string_view rest; (rest = file.peek(2)).size() > 1; file.consume(rest.size() - 1)) {
    if (rest.find_first_not_of('\0', 1) != rest.npos) return false;
  }
  return true;
}

/// What lies before another recording that opens within the next `length` bytes, if one does.
std::optional<Frame> remnant_within(ByteStream& file, std::size_t length) {
  const std::string_view bytes = file.peek(length + sizeof(Header));
  for (std::size_t at = 0; (at = bytes.find(kMagic, at + 1)) < length;) {
    Header header{};
    if (bytes.size() - at < sizeof(header)) break;
    std::memcpy(&header, &bytes[at], sizeof(header));
    if (header.kind == FrameKind::opening && header.checksum == header.own_checksum())
      return Frame{FrameKind::remnant, {}, at};
  }
  return std::nullopt;
}

constexpr StoredFormat kWaitsFormat{"waits", 1};

void transfer_waits(Archive& archive, WaitSpan& span) {
  archive.numbers(span.start_ns, span.end_ns, span.lost_waits);
  archive.text(span.why_no_reasons);
  SourceArchiver(archive).transfer(span.rows);
}

}  // namespace

std::string waits(WaitSpan span) {
  Archive archive(4096);
  transfer_waits(archive, span);
  return frame(FrameKind::waits, archive.sealed(kWaitsFormat));
}

WaitSpan parse_waits(std::string_view payload) {
  Archive archive(kWaitsFormat, payload, kLargestPayload);
  WaitSpan span;
  transfer_waits(archive, span);
  Archive::require(span.start_ns >= 0 && span.start_ns <= span.end_ns);
  return span;
}

std::string frame(FrameKind kind, std::string_view payload) {
  Header header{{},
                kVersion,
                kind,
                XXH3_64bits(payload.data(), payload.size()),
                static_cast<std::uint32_t>(payload.size()),
                0};
  kMagic.copy(header.magic.data(), header.magic.size());
  header.checksum = header.own_checksum();
  return std::string(reinterpret_cast<const char*>(&header), sizeof(header)).append(payload);
}

std::string opening(const Subject& subject) {
  nlohmann::json json = subject;
  json["has_sources"] = subject.has_sources;
  json["has_read_ages"] = subject.has_read_ages;
  json["has_identities"] = subject.has_identities;
  json["has_waits"] = subject.has_waits;
  return frame(FrameKind::opening,
               json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace));
}

std::string closing() { return frame(FrameKind::closing, {}); }

bool starts_like_one(std::string_view start) { return start.starts_with(kMagic); }

std::optional<Frame> read_frame(ByteStream& file) {
  Header header{};
  if (file.peek(sizeof(header)).size() < sizeof(header)) return std::nullopt;
  std::memcpy(&header, file.peek().data(), sizeof(header));
  std::size_t length = sizeof(header);
  if (header.checksum == header.own_checksum() && header.payload_bytes <= kLargestPayload) {
    if (header.version > kVersion) {
      throw Error(fmt::format("it has format version {}, and this release reads up to {}",
                              header.version, kVersion));
    }
    length += header.payload_bytes;
    if (file.peek(length).size() < length) return remnant_within(file, length);
    const std::string_view payload = file.peek().substr(sizeof(header), header.payload_bytes);
    if (XXH3_64bits(payload.data(), payload.size()) == header.payload_checksum)
      return Frame{header.kind, payload, length, header.version};
  }
  if (const std::optional<Frame> remnant = remnant_within(file, length)) return remnant;
  if (file.peek()[length - 1] == 0 && only_zeros_from(file, length)) return std::nullopt;
  throw Error("a checksum does not match, so it is damaged");
}

Subject parse_opening(std::string_view payload) {
  try {
    const auto json = nlohmann::json::parse(payload);
    for (const char* key : {"capacity_bytes", "clock_offset_ns"}) whole(json.at(key));
    auto subject = json.get<Subject>();
    subject.has_sources = json.value("has_sources", false);
    subject.has_read_ages = json.value("has_read_ages", false);
    subject.has_identities = json.value("has_identities", false);
    subject.has_waits = json.value("has_waits", false);
    if (subject.clock_offset_ns < 0 || subject.clock_offset_ns >= std::int64_t{1} << 62)
      throw Error("its clock is out of range");
    return subject;
  } catch (const nlohmann::json::exception& error) {
    throw Error(fmt::format("its opening is malformed ({})", error.what()));
  }
}

}  // namespace flashcast::recording
