#include "client/nvme_support.h"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "client/nvme_spec.h"

namespace flashcast::nvme {
namespace {

using client::Route;

class SupportFinder {
 public:
  SupportFinder(const Ask& ask, std::uint32_t nsid) : ask_(ask), nsid_(nsid) {}

  Support find() {
    namespace space = identify_namespace;
    namespace controller = identify_controller;
    if (!read({true, kIdentifyOpcode, nsid_, space::kSelector})) return refused();
    const unsigned format = space::format_index(field<std::uint8_t>(space::kFormatInUseAt));
    if (field<std::uint16_t>(space::kFormatsAt + space::kFormatBytes * format) != 0)
      return none("its blocks carry metadata, which passthrough would have to supply");
    if (!read({true, kIdentifyOpcode, 0, controller::kSelector})) return refused();
    const bool has_fdp = bit(controller::kAttributesAt, controller::kFdpBit);
    const bool has_directives = bit(controller::kAdminCommandsAt, controller::kDirectivesBit);

    if (has_fdp && read_handles(handle_status::kDescriptorsAt) &&
        field<std::uint16_t>(handle_status::kCountAt) > 0)
      return placement();
    if (has_directives && !read_directive(kIdentifyDirective)) return refused();
    if (has_directives && bit(directive_receive::kSupportedAt, kStreamsDirective)) return streams();
    return none(has_fdp ? "its FDP is not set up" : "it has neither NVMe Streams nor FDP");
  }

 private:
  static constexpr std::size_t kPageBytes = 4096;
  static constexpr std::size_t kLargestAnswer = std::size_t{128} << 10;

  /// A stream is a reclaim unit handle, which has a placement ID in each reclaim group.
  Support placement() {
    using namespace handle_status;
    const std::size_t end = std::min(
        kDescriptorsAt + kDescriptorBytes * field<std::uint16_t>(kCountAt), kLargestAnswer);
    if (!read_handles(end)) return refused();
    Support support{{Route::nvme_fdp, 0, "NVMe passthrough with Flexible Data Placement"}};
    std::vector<std::uint16_t> handles;
    for (std::size_t at = kDescriptorsAt; at + kDescriptorBytes <= end; at += kDescriptorBytes) {
      const auto handle = field<std::uint16_t>(at + kHandleAt);
      const std::size_t stream = std::ranges::find(handles, handle) - handles.begin();
      if (stream == client::StreamTable::kMostStreams) continue;
      if (stream == handles.size()) handles.push_back(handle);
      support.ids.resize(handles.size());
      support.ids[stream].push_back(field<std::uint16_t>(at + kPlacementIdAt));
    }
    support.choice.streams = static_cast<unsigned>(handles.size());
    // Only an administrator may ask. For anyone else, a refused write will tell.
    if (read_directive(kIdentifyDirective) &&
        !bit(directive_receive::kEnabledAt, kPlacementDirective))
      return none(
          "its data placement directive is off; `flashcast streams route --enable` turns it on");
    return support;
  }

  Support streams() {
    using namespace directive_receive;
    if (!bit(kEnabledAt, kStreamsDirective))
      return none("its Streams directive is off; `flashcast streams route --enable` turns it on");
    if (!read_directive(kStreamsDirective, kStreamsBytes)) return refused();
    const unsigned allocated = field<std::uint16_t>(kAllocatedStreamsAt);
    const unsigned count =
        std::min<unsigned>(allocated > 0 ? allocated : field<std::uint16_t>(kFreeStreamsAt),
                           client::StreamTable::kMostStreams);
    if (count == 0) return none("it has no stream free");
    return {{Route::nvme_streams, count, "NVMe passthrough with the Streams directive"},
            numbered_streams(count, 1)};
  }

  /// A command gives its length in dwords, less one.
  static std::uint32_t length_field(std::size_t bytes) {
    return static_cast<std::uint32_t>(bytes / sizeof(std::uint32_t) - 1);
  }

  /// A drive may refuse a buffer that is longer than its answer, as QEMU's does when the kernel
  /// describes it by a scatter-gather list.
  bool read_handles(std::size_t bytes) {
    return read(
        {false, kIoManagementReceiveOpcode, nsid_, handle_status::kOperation, length_field(bytes)},
        bytes);
  }

  bool read_directive(unsigned type, std::size_t bytes = kPageBytes) {
    return read({true, kDirectiveReceiveOpcode, nsid_, length_field(bytes),
                 type << directive_receive::kTypeShift | directive_receive::kReturnParameters},
                bytes);
  }

  bool read(const Query& query, std::size_t bytes = kPageBytes) {
    data_.assign(bytes, 0);
    return (status_ = ask_(query, data_)) == 0;
  }

  template <typename Number>
  [[nodiscard]] Number field(std::size_t at) const {
    Number value = 0;
    std::memcpy(&value, &data_[at], sizeof(value));
    return value;
  }

  [[nodiscard]] bool bit(std::size_t at, unsigned number) const {
    return (data_[at + number / 8] >> number % 8 & 1) != 0;
  }

  static Support none(const char* reason) { return {{Route::none, 0, reason}}; }

  [[nodiscard]] Support refused() const {
    return none(status_ == -EACCES || status_ == -EPERM
                    ? "asking it for its streams needs CAP_SYS_ADMIN"
                    : "it does not answer when asked for its streams");
  }

  const Ask& ask_;
  std::uint32_t nsid_;
  int status_ = 0;
  std::vector<std::uint8_t> data_;
};

}  // namespace

StreamIds numbered_streams(unsigned count, std::uint16_t first) {
  StreamIds ids(count);
  for (std::vector<std::uint16_t>& of_stream : ids) of_stream = {first++};
  return ids;
}

Support find_support(const Ask& ask, std::uint32_t nsid) { return SupportFinder(ask, nsid).find(); }

}  // namespace flashcast::nvme
