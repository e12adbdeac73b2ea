#include "daemon/state/state_store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>
#include <xxhash.h>

#include <algorithm>
#include <cctype>
#include <map>

#include "agent/model_file.h"
#include "base/process/log.h"
#include "model/disk.h"
#include "model/streams/advice_state.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

constexpr const char* kModelFile = "latency.model";
constexpr const char* kReferenceFile = "health.reference";
constexpr const char* kStreamsFile = "streams.state";
constexpr const char* kLedgerFile = "wear.ledger";
constexpr const char* kHistoryFile = "sources.history";

/// The end of the identity, made safe, for people; and its hash, to tell apart any two.
std::string folder_name(const std::string& identity) {
  constexpr std::size_t kReadable = 48;
  std::string name = identity.substr(identity.size() - std::min(identity.size(), kReadable));
  std::ranges::replace_if(
      name, [](unsigned char c) { return std::isalnum(c) == 0; }, '_');
  return fmt::format("{}-{:016x}", name, XXH3_64bits(identity.data(), identity.size()));
}

/// Returns the new name.
fs::path set_aside(const fs::path& path) {
  for (int number = 1;; ++number) {
    fs::path aside = fmt::format("{}.damaged-{}", path.string(), number);
    if (fs::exists(fs::symlink_status(aside))) continue;
    if (::rename(path.c_str(), aside.c_str()) != 0) throw errno_error("set aside", path);
    return aside;
  }
}

/// Sets `protect` if there may be a file that is neither in use nor out of the way.
template <typename Parse>
auto load(const fs::path& path, Parse parse, bool& protect) -> std::optional<decltype(parse(""))> {
  try {
    if (!fs::exists(path)) return std::nullopt;
    const std::string contents = read_file(path, kLargestModelFile);
    try {
      return parse(contents);
    } catch (const Error& error) {
      log::warning(
          "{} is damaged or unusable: {}; it was set aside as {}, and will be learned anew",
          path.string(), error.what(), set_aside(path).filename().string());
    }
  } catch (const std::exception& error) {
    log::warning("{}; going on without it, and leaving it as it is", error.what());
    protect = true;
  }
  return std::nullopt;
}

void store(const fs::path& path, const std::string& contents, bool protect) {
  if (protect)
    throw Error(fmt::format("{} could not be loaded, so it is not replaced", path.string()),
                "mend or remove it, and restart");
  make_directory(path.parent_path());
  replace_file(path, contents);
}

}  // namespace

DriveState::DriveState(const fs::path& state_dir, const std::string& identity)
    : folder_(state_dir / (identity.starts_with(kVolumeIdentity) ? "volumes" : "drives") /
              folder_name(identity)) {}

DriveState DriveState::of_host(const fs::path& state_dir) {
  DriveState state(state_dir, "");
  state.folder_ = state_dir / "host";
  return state;
}

void forget_oldest_volumes(const fs::path& state_dir, std::size_t most) {
  std::error_code error;
  std::vector<fs::path> folders;
  for (fs::directory_iterator entry(state_dir / "volumes", error);
       !error && entry != fs::directory_iterator(); entry.increment(error))
    folders.push_back(entry->path());
  if (folders.size() <= most) return;
  std::multimap<fs::file_time_type, fs::path> by_age;
  for (const fs::path& folder : folders) by_age.emplace(fs::last_write_time(folder, error), folder);
  for (; by_age.size() > most; by_age.erase(by_age.begin()))
    fs::remove_all(by_age.begin()->second, error);
}

std::optional<LatencyModel> DriveState::load_model() {
  return load(folder_ / kModelFile, parse_latency_model, protects_model_);
}

std::optional<LoadReference> DriveState::load_reference() {
  return load(folder_ / kReferenceFile, LoadReference::parse, protects_reference_);
}

std::unique_ptr<streams::AdviceState> DriveState::load_streams() {
  return load(folder_ / kStreamsFile, streams::AdviceState::parse, protects_streams_)
      .value_or(nullptr);
}

std::optional<placement::Ledger> DriveState::load_ledger() {
  return load(folder_ / kLedgerFile, placement::Ledger::parse, protects_ledger_);
}

std::optional<history::Past> DriveState::load_history() {
  return load(folder_ / kHistoryFile, history::Past::parse, protects_history_);
}

void DriveState::save(const history::Past& past) const {
  store(folder_ / kHistoryFile, past.serialize(), protects_history_);
}

void DriveState::save_ledger(const std::string& file) const {
  store(folder_ / kLedgerFile, file, protects_ledger_);
}

void DriveState::save_streams(const std::string& file) const {
  store(folder_ / kStreamsFile, file, protects_streams_);
}

void DriveState::save(const LatencyModel& model) const {
  store(folder_ / kModelFile, serialize(model), protects_model_);
}

void DriveState::save(const LoadReference& reference) const {
  store(folder_ / kReferenceFile, reference.serialize(), protects_reference_);
}

Descriptor claim_directory(const fs::path& folder) {
  const std::string remedy = "give a folder of your own with --state-dir";
  try {
    make_directory(folder);
  } catch (const Error& error) {
    throw Error(error.what(), remedy);
  }
  if (::faccessat(AT_FDCWD, folder.c_str(), W_OK, AT_EACCESS) != 0) {
    throw errno_error("write to", folder, remedy);
  }
  // The lock is on the folder itself, so it needs no room on a full disk.
  Descriptor lock = open_file(folder, O_RDONLY | O_DIRECTORY);
  if (::flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    throw Error(fmt::format("{} is in use by another flashcastd", folder.string()),
                "stop that one, or " + remedy);
  }
  return lock;
}

}  // namespace flashcast
