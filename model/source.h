#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <unordered_map>

#include "model/request.h"

namespace flashcast {

/// What tells a process from others of its name. What is not known is 0 or empty.
struct ProcessIdentity {
  /// In the host's first PID namespace. Where many children of `parent` are added up, it is 0.
  std::uint32_t pid = 0;
  std::uint32_t parent = 0;
  std::int64_t started_unix_s = 0;
  std::string command{};  ///< Or its title. It is bounded, and its secrets are masked.

  bool operator==(const ProcessIdentity&) const = default;
};

/// What stands in the place of a name.
namespace source_name {
inline constexpr std::string_view kJournal = "[journal]";    ///< As a process.
inline constexpr std::string_view kMetadata = "[metadata]";  ///< As a process or a file.
inline constexpr std::string_view kSwap = "[swap]";          ///< The same, as are the next two,
inline constexpr std::string_view kParity = "[parity]";  ///< which a RAID array does for itself.
inline constexpr std::string_view kResync = "[resync]";
inline constexpr std::string_view kRawDevice = "[raw device]";
inline constexpr std::string_view kOther = "[other]";  ///< Those that found no room of their own.
}  // namespace source_name

/// Who a request is for. What is not known is empty.
struct Source {
  std::string process;  ///< For a buffered write, whoever dirtied the page.
  std::string thread;
  std::string file;  ///< It starts with ".../" if only the end of its path is known.
  std::string cgroup;
  ProcessIdentity identity{};
  std::string container{};  ///< That the cgroup is or lies in, such as NAMESPACE/POD/CONTAINER.
  /// The file once more, as CLAIM:/PATH, if it lies in a container's volume.
  std::string file_in_claim{};

  /// Empty if it has none.
  [[nodiscard]] std::string_view claim() const {
    return std::string_view(file_in_claim).substr(0, file_in_claim.find(":/"));
  }
  /// The shortest names by which a person knows its cgroup and its file.
  [[nodiscard]] const std::string& place() const { return container.empty() ? cgroup : container; }
  [[nodiscard]] const std::string& known_file() const {
    return file_in_claim.empty() || file == source_name::kOther ? file : file_in_claim;
  }

  /// Never 0.
  [[nodiscard]] std::uint64_t hash() const;
  /// The same, for a process whatever its title is.
  [[nodiscard]] std::uint64_t hash_without_command() const;
  /// Equal for all sources of one process, or of one parent's children that were added up.
  [[nodiscard]] std::string process_key() const;
  /// Whether the process is a real one.
  [[nodiscard]] bool names_a_process() const;

  /// Whether it is what a file system or a volume adds to the writes of processes.
  [[nodiscard]] bool is_overhead() const;

  bool operator==(const Source&) const = default;
};

/// Many requests share one. It may be null, where nothing is known.
struct SourceRef : std::shared_ptr<const Source> {
  SourceRef() = default;
  explicit SourceRef(Source source)
      : shared_ptr(std::make_shared<const Source>(std::move(source))) {}

  /// Its names, which are all empty if it is null.
  [[nodiscard]] const Source& names() const;
  bool operator==(const SourceRef& other) const { return names() == other.names(); }
};

/// What an event has in place of a source. Whoever made the event can name it. 0 is for none.
using SourceKey = std::uint64_t;

/// Gives the names behind the keys and IDs of one device's recent events and counters.
class Namer {
 public:
  virtual ~Namer() = default;

  /// Null for 0.
  virtual SourceRef source(SourceKey key) = 0;
  /// The same, but with the file's path within its file system, as the tagging program sees it.
  /// Null if a name is missing for now.
  virtual SourceRef source_within_file_system(SourceKey key) { return source(key); }
  /// A cgroup's path. It is "unknown" for 0, and "#ID" where the path is not known.
  virtual std::string cgroup(std::uint64_t id) = 0;
  /// As in Source, from a cgroup's path.
  virtual std::string container(const std::string& /*cgroup*/) { return {}; }
};

/// The sources that were used most recently, in bounded memory.
class SourceCache {
 public:
  /// Null if it is not here.
  SourceRef find(SourceKey key);
  void put(SourceKey key, SourceRef source);
  /// Keeps it under its hash, and returns that.
  SourceKey put(const SourceRef& source);
  /// An equal one that is here already, or else a copy that will be.
  SourceRef share(const Source& source);

 private:
  /// At least so many of the latest are kept, and at most twice as many.
  static constexpr std::size_t kGeneration = 8192;

  std::unordered_map<SourceKey, SourceRef> young_;
  std::unordered_map<SourceKey, SourceRef> old_;
};

/// The requests of one source and operation.
struct Activity {
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
  // Of those that ended well. A request may end in a later interval than it was issued in.
  double timed = 0;
  double latency_ns = 0;
  double waited_ns = 0;  ///< Before their issue.

  Activity& operator+=(const Activity& more);
  [[nodiscard]] double total_ns() const { return latency_ns + waited_ns; }
  [[nodiscard]] bool empty() const { return requests == 0 && bytes == 0 && timed == 0; }
  bool operator==(const Activity&) const = default;
};

using ActivityBySource = std::unordered_map<SourceKey, PerOp<Activity>>;

}  // namespace flashcast
