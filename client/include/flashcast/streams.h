#pragma once

#include <flashcast/forecast.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

namespace flashcast::client {

/// The daemon's advice on which stream a write should take. Streams count from 1, whose data lives
/// shortest. 0 means no stream: none would help, or no daemon is running.
///
/// No look-up blocks or allocates. Use each object from one thread at a time.
class StreamTable {
 public:
  static constexpr unsigned kMostStreams = 16;

  /// `device` is a whole disk, such as "nvme0n1". The daemon need not be running yet.
  explicit StreamTable(const std::string& device,
                       const std::string& runtime_directory = kDefaultRuntimeDirectory);
  StreamTable(StreamTable&& other) noexcept;
  StreamTable& operator=(StreamTable&& other) noexcept;
  ~StreamTable();

  /// For a write that is about to be sent, at bytes from the start of the disk, to a drive with so
  /// many streams. Ask once for each write, in order: sequential ones are recognised.
  unsigned look_up(std::uint64_t offset, std::uint64_t bytes,
                   unsigned streams = kMostStreams) noexcept;

  /// For the part of the write last looked up that starts at this offset.
  unsigned look_up_part(std::uint64_t offset, unsigned streams = kMostStreams) noexcept;

  /// For the data that is at this offset now, as when choosing a hint for a whole file.
  unsigned stream_at(std::uint64_t offset, unsigned streams = kMostStreams) noexcept;

  struct Advice {
    bool running = false;           ///< Whether a daemon has this device's table ready.
    unsigned streams = 0;           ///< How many it uses; 0 for none.
    std::uint64_t chunk_bytes = 0;  ///< A write's stream can change only at multiples of this.
  };
  Advice advice() noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// How a stream's number gets to the drive.
enum class Route : std::uint8_t {
  none,
  write_stream,  ///< io_uring's own field, from Linux 6.16.
  nvme_streams,  ///< NVMe passthrough with the Streams directive.
  nvme_fdp,      ///< NVMe passthrough with Flexible Data Placement.
};

const char* name_of(Route route);

struct RouteChoice {
  Route route = Route::none;
  unsigned streams = 0;
  std::string explanation{};  ///< A sentence; for `none`, the reason.
};

/// The best route that the drive behind an open block device has. It changes nothing.
RouteChoice find_route(int fd);

struct WriterOptions {
  std::string runtime_directory = kDefaultRuntimeDirectory;
  /// Sends the parts of a write to different streams, where the table says so. Such a write is no
  /// longer atomic, so this must be asked for.
  bool split = false;
  /// Takes this route and number of streams without asking the drive, for trials. Placement IDs
  /// then count from 0.
  std::optional<RouteChoice> force{};
};

/// Writes to a drive with each write in its stream. Whatever is missing, be it the daemon, the
/// route, a privilege or the stream, the write is made as an ordinary one.
///
/// Use each object from one thread at a time, and not across `fork`.
class StreamWriter {
 public:
  /// `fd` stays the caller's, and must outlive this object. Streams need a whole disk that was
  /// opened with O_DIRECT; any other file is written to as it is.
  explicit StreamWriter(int fd, const WriterOptions& options = {});
  StreamWriter(StreamWriter&& other) noexcept;
  StreamWriter& operator=(StreamWriter&& other) noexcept;
  ~StreamWriter();

  struct Write {
    std::span<const std::byte> data;
    std::uint64_t offset = 0;
    std::optional<unsigned> stream{};  ///< Unset to ask the table.
    std::int64_t result = 0;           ///< As from `pwrite`, but a failure is minus its errno.
  };

  /// Sends them together, in no fixed order, and returns when all have finished.
  void write(std::span<Write> writes) noexcept;
  /// Returns the `result`.
  std::int64_t write(std::span<const std::byte> data, std::uint64_t offset,
                     std::optional<unsigned> stream = {}) noexcept;

  /// It becomes `none` if the drive keeps refusing tagged writes.
  [[nodiscard]] const RouteChoice& route() const noexcept;

  struct Counts {
    std::uint64_t tagged = 0;
    std::uint64_t plain = 0;
    std::uint64_t refused = 0;  ///< Of the plain ones: they had failed with a stream.
  };
  [[nodiscard]] Counts counts() const noexcept;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace flashcast::client
