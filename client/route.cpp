#include "client/route.h"

#include <linux/nvme_ioctl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <array>
#include <filesystem>
#include <fstream>

#include "client/nvme_support.h"

namespace flashcast {
namespace fs = std::filesystem;
namespace {

using client::Route;

template <typename Value = std::uint64_t>
Value attribute(const fs::path& file) {
  Value value{};
  std::ifstream(file) >> value;
  return value;
}

std::string number_of(dev_t device) {
  return std::to_string(major(device)) + ':' + std::to_string(minor(device));
}

int ask_drive(int fd, const nvme::Query& query, std::span<std::uint8_t> data) {
  nvme_passthru_cmd command{};
  command.opcode = query.opcode;
  command.nsid = query.nsid;
  command.addr = reinterpret_cast<std::uintptr_t>(data.data());
  command.data_len = static_cast<std::uint32_t>(data.size());
  command.cdw10 = query.cdw10;
  command.cdw11 = query.cdw11;
  const int status = ::ioctl(fd, query.admin ? NVME_IOCTL_ADMIN_CMD : NVME_IOCTL_IO_CMD, &command);
  return status < 0 ? -errno : status;
}

/// Returns why passthrough would not be safe, or null.
const char* prepare_passthrough(int fd, const fs::path& folder, RouteDetails& details) {
  const int nsid = details.disk.starts_with("nvme") ? ::ioctl(fd, NVME_IOCTL_ID) : -1;
  if (nsid <= 0) return "it is not NVMe, and the kernel reports no write streams for it";
  if (attribute<std::string>(folder / "queue/zoned").starts_with("host")) return "it is zoned";
  if (attribute(folder / "ro") != 0) return "it is read-only";

  // In a container, a node with that name can be another drive's.
  const std::string generic = "ng" + details.disk.substr(4);
  details.generic_node = "/dev/" + generic;
  struct stat node {};
  if (::stat(details.generic_node.c_str(), &node) != 0 || !S_ISCHR(node.st_mode) ||
      number_of(node.st_rdev) !=
          attribute<std::string>("/sys/class/nvme-generic/" + generic + "/dev")) {
    return "it has no generic (ng) node, which passthrough needs";
  }
  details.nsid = static_cast<std::uint32_t>(nsid);
  details.block_bytes = static_cast<std::uint32_t>(attribute(folder / "queue/logical_block_size"));
  details.capacity_bytes = 512 * attribute(folder / "size");
  if (details.block_bytes == 0) return "its block size cannot be read";
  // A buffer that is not aligned takes one more page.
  const std::uint64_t largest =
      std::min({1024 * attribute(folder / "queue/max_hw_sectors_kb"),
                4096 * (attribute(folder / "queue/max_segments") - 1), std::uint64_t{1} << 20});
  details.largest_write = largest / details.block_bytes * details.block_bytes;
  return details.largest_write > 0 ? nullptr : "its largest transfer cannot be read";
}

void number_streams(RouteDetails& details) {
  details.choice.streams = std::min(details.choice.streams, client::StreamTable::kMostStreams);
  details.ids = nvme::numbered_streams(details.choice.streams,
                                       details.choice.route == Route::nvme_fdp ? 0 : 1);
}

}  // namespace

RouteDetails find_route_details(int fd, const std::optional<client::RouteChoice>& force) {
  RouteDetails details;
  const auto none = [&](const char* reason) {
    details.choice = {Route::none, 0, reason};
    return details;
  };
  struct stat status {};
  if (::fstat(fd, &status) != 0 || !S_ISBLK(status.st_mode))
    return none("it is no block device; `flashcast streams apply` gives files lifetime hints");
  std::error_code error;
  const fs::path folder = fs::canonical("/sys/dev/block/" + number_of(status.st_rdev), error);
  if (error) return none("it cannot be found in /sys");
  if (fs::exists(folder / "partition", error)) return none("it is a partition, not a whole disk");
  details.disk = folder.filename();

  const auto kernel_streams = static_cast<unsigned>(attribute(folder / "queue/max_write_streams"));
  if (force) {
    details.choice = {force->route, force->route == Route::none ? 0 : force->streams,
                      "chosen by the application"};
  } else if (kernel_streams > 0) {
    details.choice = {Route::write_stream, kernel_streams, "io_uring's write_stream"};
  }
  if (force || kernel_streams > 0) {
    number_streams(details);
    if (!details.passes_through()) return details;
  }
  if (const char* reason = prepare_passthrough(fd, folder, details)) return none(reason);
  nvme::Support support =
      nvme::find_support([fd](const nvme::Query& query,
                              std::span<std::uint8_t> data) { return ask_drive(fd, query, data); },
                         details.nsid);
  if (force) {
    // The drive's own IDs are better than counting, which reaches only the first reclaim group.
    if (support.choice.route == force->route && support.ids.size() >= details.ids.size())
      details.ids = std::move(support.ids);
    return details;
  }
  details.choice = std::move(support.choice);
  details.ids = std::move(support.ids);
  return details;
}

const char* client::name_of(Route route) {
  constexpr std::array kNames{"none", "write_stream", "nvme_streams", "nvme_fdp"};
  return kNames.at(static_cast<std::size_t>(route));
}

client::RouteChoice client::find_route(int fd) { return find_route_details(fd, {}).choice; }

}  // namespace flashcast
