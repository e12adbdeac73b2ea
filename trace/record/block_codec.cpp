// A block of a recording. Each field becomes a column of small numbers, each column is cut into
// planes of one byte per row, and zstd packs each plane with a table of its own.

#include <fmt/format.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <utility>

#include "base/numbers.h"
#include "base/text.h"
#include "trace/formats/formats.h"
#include "trace/record/recording.h"

namespace flashcast::recording {
namespace {

enum Field {
  kGap,
  kOp,
  kSize,
  kJump,
  kLatency,
  kFlags,
  kError,
  kCgroup,
  kUsage,
  kQueued,
  kSource,
  kReadAge,
  kFields
};
constexpr std::size_t kFieldsOfVersion1 = kQueued;
constexpr std::size_t kFieldsOfVersion2 = kReadAge;
constexpr std::size_t kLongestName = 1024;
constexpr std::size_t kMostNameBytes = std::size_t{8} << 20;

using FieldValues = std::vector<std::uint64_t>;

template <std::size_t kCount>
struct BlockHeader {
  Losses losses;
  std::int64_t first_time_ns;
  std::uint32_t rows;
  std::array<std::uint8_t, kCount> shifts;  ///< The zero bits that all of a column's values end in.
  std::array<std::uint8_t, kCount> widths;  ///< Its planes.
  std::uint16_t unused;
};

/// From version 2. The names follow the planes: each source's four, with a zero after each.
/// From version 4, its command line, PID, parent, start, container and file in a claim follow those
/// in the same way.
template <std::size_t kCount>
struct WithNames : BlockHeader<kCount> {
  std::uint64_t name_bytes;
};
using NamedBlockHeader = WithNames<kFields>;
static_assert(sizeof(BlockHeader<kFieldsOfVersion1>) == 48 &&
              sizeof(WithNames<kFieldsOfVersion2>) == 64 && sizeof(NamedBlockHeader) == 64);

/// Numbers a block's sources from 1, and lists their names.
class SourceList {
 public:
  std::uint64_t number_of(const SourceRef& source) {
    if (!source) return 0;
    const auto [found, fresh] = numbers_.try_emplace(source.get(), numbers_.size() + 1);
    if (!fresh) return found->second;
    const ProcessIdentity& identity = source->identity;
    for (const std::string& name :
         {source->process, source->thread, source->file, source->cgroup, identity.command,
          std::to_string(identity.pid), std::to_string(identity.parent),
          std::to_string(identity.started_unix_s), source->container, source->file_in_claim}) {
      if (name.size() > kLongestName || name.find('\0') != name.npos) {
        throw Error(
            fmt::format("a recording cannot hold the name {}", quote(name)),
            fmt::format("a name has at most {} bytes, and none of them is zero", kLongestName));
      }
      names_.append(name) += '\0';
    }
    return found->second;
  }

  [[nodiscard]] const std::string& names() const { return names_; }

 private:
  std::unordered_map<const Source*, std::uint64_t> numbers_;
  std::string names_;
};

/// The first is null.
std::vector<SourceRef> parse_sources(std::string_view names, int version) {
  std::vector<SourceRef> sources(1);
  const Error malformed("the names in a block of it are malformed");
  const auto take_name = [&] {
    const std::size_t end = names.find('\0');
    if (end > kLongestName || sources.size() > kBlockRows) throw Error(malformed);
    return std::exchange(names, names.substr(end + 1)).substr(0, end);
  };
  const auto take_number = [&]<typename Number>(Number& number) {
    const std::optional<std::uint64_t> value = parse_whole(take_name());
    if (!value || !std::in_range<Number>(*value)) throw Error(malformed);
    number = static_cast<Number>(*value);
  };
  while (!names.empty()) {
    Source source;
    for (std::string* name : {&source.process, &source.thread, &source.file, &source.cgroup})
      *name = take_name();
    if (version >= 4) {
      source.identity.command = take_name();
      take_number(source.identity.pid);
      take_number(source.identity.parent);
      take_number(source.identity.started_unix_s);
      source.container = take_name();
      source.file_in_claim = take_name();
    }
    sources.emplace_back(std::move(source));
  }
  return sources;
}

/// Consumes it. An earlier version's has the same meaning, with no planes for the later fields.
template <typename Stored>
NamedBlockHeader take_header_as(std::string_view& payload) {
  Stored stored{};
  if (payload.size() < sizeof(stored)) throw Error("a block in it is too short");
  std::memcpy(static_cast<void*>(&stored), payload.data(), sizeof(stored));
  payload.remove_prefix(sizeof(stored));
  NamedBlockHeader header{{stored.losses, stored.first_time_ns, stored.rows}};
  std::ranges::copy(stored.shifts, header.shifts.begin());
  std::ranges::copy(stored.widths, header.widths.begin());
  if constexpr (requires { stored.name_bytes; }) header.name_bytes = stored.name_bytes;
  return header;
}

NamedBlockHeader take_header(std::string_view& payload, int version) {
  if (version <= 1) return take_header_as<BlockHeader<kFieldsOfVersion1>>(payload);
  if (version == 2) return take_header_as<WithNames<kFieldsOfVersion2>>(payload);
  return take_header_as<NamedBlockHeader>(payload);
}

/// Zigzag coding, which keeps a short jump small in either direction.
std::uint64_t fold_jump(std::uint64_t difference, unsigned shift) {
  const std::int64_t steps = static_cast<std::int64_t>(difference) >> shift;
  return static_cast<std::uint64_t>(steps) << 1 ^ static_cast<std::uint64_t>(steps >> 63);
}

std::uint64_t unfold_jump(std::uint64_t folded, unsigned shift) {
  return (folded >> 1 ^ (0 - (folded & 1))) << shift;
}

std::array<FieldValues, kFields> columns_of(std::span<const TracedRequest> rows,
                                            SourceList& sources) {
  std::array<FieldValues, kFields> columns;
  for (FieldValues& column : columns) column.resize(rows.size());
  std::uint64_t end = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto& [request, latency_ns, error, usage, source, queued_ns, read_age_ns] = rows[i];
    columns[kGap][i] = request.time_ns - rows[i == 0 ? 0 : i - 1].request.time_ns;
    columns[kOp][i] = static_cast<std::uint64_t>(request.op);
    columns[kSize][i] = request.size;
    columns[kJump][i] = request.offset - (request.op == Op::sync ? 0 : end);
    columns[kLatency][i] = latency_ns ? *latency_ns + 1 : 0;
    columns[kFlags][i] = request.flags;
    columns[kError][i] = error;
    columns[kCgroup][i] = request.cgroup;
    columns[kQueued][i] = std::clamp<std::int64_t>(queued_ns, -1, formats::kLongestLatencyNs) + 1;
    columns[kReadAge][i] = std::clamp<std::int64_t>(read_age_ns, -1, formats::kLargestValue) + 1;
    columns[kSource][i] = sources.number_of(source);
    columns[kUsage][i] = usage ? std::llround(*usage * 1e9) + 1 : 0;
    if (request.op != Op::sync) end = request.offset + request.size;
  }
  return columns;
}

std::uint64_t all_bits(const FieldValues& column) {
  std::uint64_t bits = 0;
  for (const std::uint64_t value : column) bits |= value;
  return bits;
}

/// Throws if a value is one that no trace may have.
TracedRequest row_at(const std::array<FieldValues, kFields>& columns,
                     std::span<const SourceRef> sources, std::size_t i, std::int64_t& time_ns,
                     std::uint64_t& end) {
  const auto limited = [&](Field field, std::uint64_t limit) {
    if (columns[field][i] > limit) throw Error("a request in it is malformed");
    return columns[field][i];
  };
  TracedRequest row;
  Request& request = row.request;
  request.time_ns = time_ns +=
      static_cast<std::int64_t>(limited(kGap, formats::kLargestValue - time_ns));
  request.op = static_cast<Op>(limited(kOp, 3));
  request.size = limited(kSize, formats::kLargestSize);
  request.offset =
      (columns[kJump][i] + (request.op == Op::sync ? 0 : end)) & formats::kLargestValue;
  request.flags = static_cast<std::uint16_t>(limited(kFlags, 0xFFFF));
  request.cgroup = columns[kCgroup][i];
  row.source = sources[limited(kSource, sources.size() - 1)];
  row.queued_ns = static_cast<std::int64_t>(limited(kQueued, formats::kLongestLatencyNs + 1)) - 1;
  row.read_age_ns = static_cast<std::int64_t>(limited(kReadAge, formats::kLargestValue + 1)) - 1;
  row.error = static_cast<std::int32_t>(limited(kError, 4095));
  if (const std::uint64_t latency = limited(kLatency, formats::kLongestLatencyNs + 1))
    row.latency_ns = latency - 1;
  if (const std::uint64_t usage = limited(kUsage, 1'000'000'001))
    row.disk_usage = static_cast<double>(usage - 1) / 1e9;
  if (request.op != Op::sync) end = request.offset + request.size;
  return row;
}

}  // namespace

std::string block(std::span<const TracedRequest> rows, Losses losses) {
  SourceList sources;
  std::array<FieldValues, kFields> columns = columns_of(rows, sources);
  // Even names that do not compress must leave the frame under its limit.
  if (sources.names().size() > kMostNameBytes)
    return block(rows.first(rows.size() / 2), losses) + block(rows.subspan(rows.size() / 2), {});
  NamedBlockHeader header;
  std::memset(static_cast<void*>(&header), 0, sizeof(header));  // Its padding is stored too.
  header.losses = losses;
  header.first_time_ns = rows.empty() ? 0 : rows[0].request.time_ns;
  header.rows = static_cast<std::uint32_t>(rows.size());
  header.name_bytes = sources.names().size();
  const std::unique_ptr<ZSTD_CCtx, std::size_t (*)(ZSTD_CCtx*)> zstd(ZSTD_createCCtx(),
                                                                     ZSTD_freeCCtx);
  ZSTD_CCtx_setParameter(zstd.get(), ZSTD_c_compressionLevel, 1);
  std::string payload(sizeof(header), '\0');
  std::string plane(rows.size(), '\0');
  const auto pack = [&](std::string_view bytes, ZSTD_EndDirective then) {
    const std::size_t used = payload.size();
    payload.resize(used + ZSTD_compressBound(bytes.size()));
    ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
    ZSTD_outBuffer out{payload.data(), payload.size(), used};
    if (ZSTD_compressStream2(zstd.get(), &out, &in, then) != 0)
      throw Error("zstd could not pack a block");
    payload.resize(out.pos);
  };

  for (std::size_t field = 0; field < kFields; ++field) {
    FieldValues& column = columns[field];
    const unsigned shift = std::countr_zero(all_bits(column)) % 64;
    for (std::uint64_t& value : column)
      value = field == kJump ? fold_jump(value, shift) : value >> shift;
    header.shifts[field] = static_cast<std::uint8_t>(shift);
    header.widths[field] = static_cast<std::uint8_t>((std::bit_width(all_bits(column)) + 7) / 8);
    for (unsigned byte = 0; byte < header.widths[field]; ++byte) {
      for (std::size_t i = 0; i < column.size(); ++i)
        plane[i] = static_cast<char>(column[i] >> 8 * byte);
      pack(plane, ZSTD_e_flush);
    }
  }
  pack(sources.names(), ZSTD_e_end);
  std::memcpy(payload.data(), &header, sizeof(header));
  return frame(FrameKind::block, payload);
}

Losses parse_block(std::string_view payload, int version, std::vector<TracedRequest>& rows) {
  const NamedBlockHeader header = take_header(payload, version);
  bool sound = header.name_bytes <= kMostNameBytes && header.rows <= kBlockRows &&
               header.first_time_ns >= 0 && header.first_time_ns <= formats::kLargestValue;
  std::size_t planes = 0;
  for (std::size_t field = 0; field < kFields; ++field) {
    sound &= header.widths[field] <= 8 && header.shifts[field] < 64;
    planes += header.widths[field];
  }
  std::vector<std::uint8_t> bytes(sound ? planes * header.rows + header.name_bytes : 0);
  if (!sound ||
      ZSTD_decompress(bytes.data(), bytes.size(), payload.data(), payload.size()) != bytes.size()) {
    throw Error("a block in it is malformed");
  }

  std::array<FieldValues, kFields> columns;
  const std::uint8_t* next = bytes.data();
  for (std::size_t field = 0; field < kFields; ++field) {
    FieldValues& column = columns[field] = FieldValues(header.rows);
    for (unsigned byte = 0; byte < header.widths[field]; ++byte) {
      for (std::uint64_t& value : column) value |= std::uint64_t{*next++} << 8 * byte;
    }
    const unsigned shift = header.shifts[field];
    for (std::uint64_t& value : column)
      value = field == kJump ? unfold_jump(value, shift) : value << shift;
  }
  const std::vector<SourceRef> sources =
      parse_sources({reinterpret_cast<const char*>(next), header.name_bytes}, version);
  rows.resize(header.rows);
  std::int64_t time_ns = header.first_time_ns;
  std::uint64_t end = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = row_at(columns, sources, i, time_ns, end);
  return header.losses;
}

}  // namespace flashcast::recording
