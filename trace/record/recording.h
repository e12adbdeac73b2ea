#pragma once

// The bytes of a recording; docs/traces.md has the layout. It is a row of frames that each stand
// alone under their own checksum: an opening, blocks of requests and of waits, and a closing.

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/io/byte_stream.h"
#include "model/trace_player.h"
#include "model/waits.h"

namespace flashcast::recording {

inline constexpr std::string_view kExtension = ".fcr";
inline constexpr std::size_t kBlockRows = 65536;

struct Subject {
  std::string device;
  std::string identity;
  std::string product;
  std::string host;
  std::uint64_t capacity_bytes = 0;
  std::int64_t clock_offset_ns = 0;  ///< From the rows' clock to Unix time; 0 if it is not known.
  bool has_sources = false;          ///< Whether its rows may have sources and times in the queue.
  bool has_read_ages = false;        ///< Whether they were being collected.
  bool has_identities = false;       ///< Whether its sources may have PIDs and command lines.
  bool has_waits = false;            ///< Whether the host's were being collected.
};

/// Since the block before.
struct Losses {
  std::uint64_t lost_events = 0;
  std::uint64_t other_commands = 0;
};

std::string opening(const Subject& subject);
/// At most kBlockRows, in issue order.
std::string block(std::span<const TracedRequest> rows, Losses losses);
std::string waits(WaitSpan span);
std::string closing();

/// A `remnant` is never written: it is an unfinished frame with another recording joined to it.
enum class FrameKind : std::uint8_t {
  opening = 'O',
  block = 'B',
  waits = 'W',
  closing = 'C',
  remnant = 0
};

std::string frame(FrameKind kind, std::string_view payload);

struct Frame {
  FrameKind kind;
  std::string_view payload;  ///< In the stream's buffer.
  std::size_t length;        ///< To consume, with the header.
  int version = 0;
};

bool starts_like_one(std::string_view start);

/// Nothing at the end, or at a last frame that a crash left unfinished. Throws at a damaged one.
std::optional<Frame> read_frame(ByteStream& file);

/// Each throws if the payload is malformed.
Subject parse_opening(std::string_view payload);
WaitSpan parse_waits(std::string_view payload);
Losses parse_block(std::string_view payload, int version, std::vector<TracedRequest>& rows);

}  // namespace flashcast::recording
