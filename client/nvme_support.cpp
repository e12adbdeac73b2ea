#include "client/nvme_support.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <numeric>

namespace flashcast::nvme {
namespace {

using client::Route;

constexpr std::uint8_t kIdentify = 0x06;
constexpr std::uint8_t kDirectiveReceive = 0x1A;
constexpr std::uint8_t kIoManagementReceive = 0x12;
constexpr unsigned kStreamsDirective = 1;
constexpr unsigned kPlacementDirective = 2;

class Drive {
 public:
  Drive(const Ask& ask, std::uint32_t nsid) : ask_(ask), nsid_(nsid) {}

  Support find() {
    if (!read({true, kIdentify, nsid_, 0})) return refused();
    const unsigned format =
        (field<std::uint8_t>(26) & 0xFU) | (field<std::uint8_t>(26) >> 1 & 0x30U);
    if (field<std::uint16_t>(128 + 4 * format) != 0)
      return none("its blocks carry metadata, which passthrough would have to supply");
    if (!read({true, kIdentify, 0, 1})) return refused();
    const bool has_fdp = (field<std::uint32_t>(96) >> 19 & 1) != 0;         // CTRATT
    const bool has_directives = (field<std::uint16_t>(256) >> 5 & 1) != 0;  // OACS
    if (has_fdp && read({false, kIoManagementReceive, nsid_, 1, kDwords - 1})) {
      if (field<std::uint16_t>(14) > 0) return placement();
    }
    if (has_directives && !read_directives()) return refused();
    if (has_directives && (field<std::uint8_t>(0) >> kStreamsDirective & 1) != 0) return streams();
    return none(has_fdp ? "its FDP is not set up" : "it has neither NVMe Streams nor FDP");
  }

 private:
  static constexpr std::uint32_t kDwords = 1024;

  Support placement() {
    Support support{{Route::nvme_fdp, 0, "NVMe passthrough with Flexible Data Placement"}};
    const unsigned handles =
        std::min<unsigned>(field<std::uint16_t>(14), client::StreamTable::kMostStreams);
    for (unsigned i = 0; i < handles; ++i) support.ids.push_back(field<std::uint16_t>(16 + 32 * i));
    support.choice.streams = handles;
    // Only an administrator may ask. For anyone else, a refused write will tell.
    if (read_directives() && !is_enabled(kPlacementDirective))
      return none(
          "its data placement directive is off; `flashcast streams route --enable` turns it on");
    return support;
  }

  Support streams() {
    if (!is_enabled(kStreamsDirective))
      return none("its Streams directive is off; `flashcast streams route --enable` turns it on");
    if (!read({true, kDirectiveReceive, nsid_, 32 / 4 - 1, kStreamsDirective << 8 | 1}, 32))
      return refused();
    // Those allocated to the namespace, or else those that the subsystem has free.
    const unsigned allocated = field<std::uint16_t>(22);
    const unsigned count = std::min<unsigned>(allocated > 0 ? allocated : field<std::uint16_t>(2),
                                              client::StreamTable::kMostStreams);
    if (count == 0) return none("it has no stream free");
    Support support{{Route::nvme_streams, count, "NVMe passthrough with the Streams directive"}};
    support.ids.resize(count);
    std::iota(support.ids.begin(), support.ids.end(), 1);
    return support;
  }

  bool read_directives() { return read({true, kDirectiveReceive, nsid_, kDwords - 1, 1}); }
  [[nodiscard]] bool is_enabled(unsigned directive) const {
    return (field<std::uint8_t>(32) >> directive & 1) != 0;
  }

  bool read(const Query& query, std::size_t bytes = std::size_t{4} * kDwords) {
    data_.fill(0);
    return (status_ = ask_(query, std::span(data_).first(bytes))) == 0;
  }

  template <typename Number>
  [[nodiscard]] Number field(unsigned at) const {
    Number value = 0;
    std::memcpy(&value, &data_[at], sizeof(value));
    return value;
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
  alignas(4096) std::array<std::uint8_t, std::size_t{4} * kDwords> data_{};
};

}  // namespace

Support find_support(const Ask& ask, std::uint32_t nsid) { return Drive(ask, nsid).find(); }

}  // namespace flashcast::nvme
