#include "daemon/stages/forecast/queue_writer.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cstring>

#include "base/process/log.h"
#include "daemon/snapshot/readers.h"

namespace flashcast {
namespace {

using client::QueuePage;

constexpr int kMostWaitingClients = 1024;

void send_descriptor(int socket, int descriptor, std::int64_t body) {
  iovec part{&body, sizeof(body)};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> rights{};
  const msghdr message{nullptr, 0, &part, 1, rights.data(), rights.size(), 0};
  const cmsghdr header{CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
  std::memcpy(rights.data(), &header, sizeof(header));
  std::memcpy(rights.data() + CMSG_LEN(0), &descriptor, sizeof(descriptor));
  // A client that gets nothing asks again.
  ::sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
}

}  // namespace

QueueWriter::QueueWriter(const std::filesystem::path& runtime_dir, const std::string& device,
                         int map, std::size_t lanes, const Clock& clock, JobRunner& files)
    : clock_(clock),
      map_(map),
      created_ns_(clock.now_ns()),
      file_(runtime_dir / folder_of(SharedKind::queue) / device, "live forecast",
            blank_page<QueuePage>([&](QueuePage& page) {
              page.lanes = static_cast<std::uint32_t>(lanes);
              page.created_ns = created_ns_;
            }),
            clock, files),
      socket_path_(runtime_dir / folder_of(SharedKind::queue) /
                   (device + QueuePage::kSocketSuffix)) {
  try {
    listen();
  } catch (const Error& error) {
    problem_ = fmt::format("forecasts are up to a millisecond old: {}", error.what());
    log::warning("{}: {}", device, problem_);
  }
}

QueueWriter::~QueueWriter() {
  withdraw();
  if (listener_) ::unlink(socket_path_.c_str());
}

void QueueWriter::listen() {
  sockaddr_un address{AF_UNIX, {}};
  if (socket_path_.size() >= sizeof(address.sun_path))
    throw Error(fmt::format("{} is too long for a socket", socket_path_),
                "choose a shorter runtime_dir");
  socket_path_.copy(static_cast<char*>(address.sun_path), socket_path_.size());
  ::unlink(socket_path_.c_str());  // The daemon has locked the folder, so that was a dead one's.
  Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket ||
      ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)) != 0 ||
      ::chmod(socket_path_.c_str(), 0660) != 0 || ::listen(socket.get(), kMostWaitingClients) != 0)
    throw errno_error("listen on", socket_path_);
  listener_ = std::move(socket);
}

void QueueWriter::refresh(const ForecastModel& model, std::uint64_t edition,
                          const fc_lane& correction, std::uint64_t model_version) {
  auto* page = file_.page<QueuePage>();
  if (page == nullptr) return;
  if (std::exchange(edition_, edition) != edition) {
    const std::uint32_t other = ~page->current.load(std::memory_order_relaxed) & 1;
    page->models[other] = model;
    page->current.store(other, std::memory_order_release);
  }
  const auto copy = [](std::span<const __u64> from, std::span<__u64> to) {
    for (std::size_t i = 0; i < to.size(); ++i) {
      if (to[i] != from[i]) std::atomic_ref(to[i]).store(from[i], std::memory_order_relaxed);
    }
  };
  copy(correction.requests, page->correction.requests);
  copy(correction.bytes, page->correction.bytes);
  page->model_version.store(model_version, std::memory_order_relaxed);
  page->updated_ns.store(clock_.now_ns(), std::memory_order_release);
}

void QueueWriter::note_stall(std::int64_t stalled_ns) {
  constexpr std::int64_t kHungNs = 10'000'000'000;
  if (auto* page = file_.page<QueuePage>())
    page->hung_ns.store(stalled_ns < kHungNs ? 0 : stalled_ns, std::memory_order_relaxed);
}

void QueueWriter::withdraw() {
  if (auto* page = file_.page<QueuePage>()) page->updated_ns.store(0);
}

void QueueWriter::answer_clients() {
  for (int answered = 0; listener_ && answered < kMostWaitingClients; ++answered) {
    const Descriptor client(::accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!client) return;
    send_descriptor(client.get(), map_, created_ns_);
  }
}

}  // namespace flashcast
