#include "tools/workload/stream_hints.h"

#include "base/process/log.h"

namespace flashcast::workload {

StreamHints::StreamHints(const LoadTarget& target, const std::string& runtime_directory,
                         PlaybackSettings& settings)
    : table_(target.device(), runtime_directory), route_(client::find_route(target.fd())) {
  constexpr unsigned kMostRecorded = 15;
  const bool has_route = route_.route != client::Route::none;
  if (!table_.advice().running)
    log::warning("no daemon advises on this target, so only streams that the trace has are used");
  if (!has_route) log::warning("streams are recorded, but not sent: {}", route_.explanation);

  settings.stream_for = [this, streams = has_route ? std::min(route_.streams, kMostRecorded)
                                                   : kMostRecorded](const Request& write) {
    const unsigned stream = table_.look_up(write.offset, write.size, streams);
    advised_ += stream > 0 ? 1 : 0;
    return stream;
  };
  if (!has_route) return;
  for (auto& writer : writers_)
    writer.emplace(target.fd(), client::WriterOptions{runtime_directory});
  settings.tagged_write = [this](unsigned thread, std::span<const std::byte> data,
                                 const Request& write) {
    return writers_[thread]->write(data, write.offset, write.stream());
  };
}

std::uint64_t StreamHints::tagged() const {
  std::uint64_t count = 0;
  for (const auto& writer : writers_) count += writer ? writer->counts().tagged : 0;
  return count;
}

}  // namespace flashcast::workload
