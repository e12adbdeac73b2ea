// Drives that no test can have, made up from libnvme's own structures.

#include <gtest/gtest.h>
#include <libnvme.h>

#include <bit>
#include <cstring>
#include <map>

#include "agent/devices/nvme_namespace.h"
#include "agent/devices/wear.h"
#include "client/nvme_support.h"

namespace flashcast::testing {
namespace {

using client::Route;

template <typename Page>
int answer_with(const Page& page, std::span<std::uint8_t> data) {
  std::memcpy(data.data(), &page, std::min(sizeof(page), data.size()));
  return 0;
}

struct MadeUpDrive {
  nvme_id_ns space{};
  nvme_id_ctrl controller{};
  nvme_id_directives directives{};
  nvme_streams_directive_params streams{};
  std::vector<std::pair<std::uint16_t, std::uint16_t>> placement_ids;  ///< With their handles.
  bool privileged = true;

  int ask(const nvme::Query& query, std::span<std::uint8_t> data) const {
    if (query.admin && query.opcode == nvme_admin_identify)
      return query.cdw10 == NVME_IDENTIFY_CNS_CTRL ? answer_with(controller, data)
                                                   : answer_with(space, data);
    if (query.admin && query.opcode == nvme_admin_directive_recv &&
        query.cdw10 == data.size() / 4 - 1) {
      if (!privileged) return -EACCES;
      if (query.cdw11 == NVME_DIRECTIVE_RECEIVE_IDENTIFY_DOPER_PARAM)
        return answer_with(directives, data);
      if (query.cdw11 ==
          (NVME_DIRECTIVE_DTYPE_STREAMS << 8 | NVME_DIRECTIVE_RECEIVE_STREAMS_DOPER_PARAM))
        return answer_with(streams, data);
    }
    if (query.admin || query.opcode != nvme_cmd_io_mgmt_recv ||
        query.cdw10 != NVME_IO_MGMT_RECV_RUH_STATUS || placement_ids.empty()) {
      return NVME_SC_INVALID_FIELD;
    }
    auto& status = *reinterpret_cast<nvme_fdp_ruh_status*>(data.data());
    status.nruhsd = static_cast<std::uint16_t>(placement_ids.size());
    const std::size_t room = (data.size() - sizeof(status)) / sizeof(nvme_fdp_ruh_status_desc);
    for (std::size_t i = 0; i < std::min(room, placement_ids.size()); ++i)
      status.ruhss[i] = {placement_ids[i].first, placement_ids[i].second};
    return 0;
  }

  [[nodiscard]] nvme::Support support() const {
    return nvme::find_support([&](const auto& query, auto data) { return ask(query, data); }, 1);
  }
  [[nodiscard]] bool has_no_route(const char* reason) const {
    const client::RouteChoice choice = support().choice;
    return choice.route == Route::none && choice.explanation.find(reason) != std::string::npos;
  }
};

TEST(NvmeSupport, StreamsMustBeThereAndEnabled) {
  MadeUpDrive drive;
  EXPECT_TRUE(drive.has_no_route("neither"));
  drive.controller.oacs = NVME_CTRL_OACS_DIRECTIVES;
  drive.directives.supported[0] = 1 << NVME_ID_DIR_SD_BIT;
  EXPECT_TRUE(drive.has_no_route("--enable"));
  drive.directives.enabled[0] = 1 << NVME_ID_DIR_SD_BIT;
  drive.streams.nssa = 300;
  EXPECT_EQ(drive.support().choice.streams, 16);
  drive.streams.nsa = 3;
  EXPECT_EQ(drive.support().choice.route, Route::nvme_streams);
  EXPECT_EQ(drive.support().ids, (nvme::StreamIds{{1}, {2}, {3}}));
  drive.privileged = false;
  EXPECT_TRUE(drive.has_no_route("CAP_SYS_ADMIN"));
  drive.space.flbas = 2;
  drive.space.lbaf[2].ms = 8;
  EXPECT_TRUE(drive.has_no_route("metadata"));
}

TEST(NvmeSupport, FdpGivesItsOwnPlacementIds) {
  MadeUpDrive drive;
  drive.controller.ctratt = NVME_CTRL_CTRATT_FDPS;
  EXPECT_TRUE(drive.has_no_route("not set up"));
  drive.placement_ids = {{0, 4}, {0x8001, 2}, {7, 9}};
  EXPECT_TRUE(drive.has_no_route("--enable"));
  drive.directives.enabled[0] = 1 << 2;
  EXPECT_EQ(drive.support().choice.route, Route::nvme_fdp);
  EXPECT_EQ(drive.support().ids, (nvme::StreamIds{{0}, {0x8001}, {7}}));
}

TEST(NvmeSupport, AHandleIsOneStreamHoweverManyReclaimGroupsItIsIn) {
  // More descriptors than fit in a page, and more handles than the library uses.
  MadeUpDrive drive;
  drive.controller.ctratt = NVME_CTRL_CTRATT_FDPS;
  drive.directives.enabled[0] = 1 << 2;
  for (int handle = 0; handle < 20; ++handle) {
    for (int group = 0; group < 16; ++group)
      drive.placement_ids.emplace_back(group << 12 | handle, 100 + handle);
  }
  const nvme::Support support = drive.support();
  EXPECT_EQ(support.choice.streams, 16);
  for (int handle = 0; handle < 16; ++handle) {
    ASSERT_EQ(support.ids[handle].size(), 16);
    for (int group = 0; group < 16; ++group)
      EXPECT_EQ(support.ids[handle][group], group << 12 | handle);
  }
}

TEST(WearReader, TakesTheFinestLogThatCountsAndAsksForAMissingOneOnce) {
  std::map<int, std::array<std::uint8_t, 512>> logs;
  std::map<int, int> asked;
  WearReader reader;
  const auto read = [&] {
    const Wear wear =
        reader.read({true, 1}, [&](std::uint8_t page, std::uint16_t, std::span<std::uint8_t> data) {
          ++asked[page];
          return logs.contains(page) && answer_with(logs[page], data) == 0;
        });
    EXPECT_EQ(wear.percent_used, 3);
    return std::tuple(wear.log, wear.host_bytes, wear.media_bytes);
  };
  logs[0x02][5] = 3;
  logs[0x02][49] = 1;
  logs[0x09] = logs[0xC0] = {};
  EXPECT_EQ(read(), std::tuple("smart", 256 * 512'000, 0));
  logs[0x09][64] = 2;
  logs[0x09][80] = 5;
  logs[0xC0][8] = 1;  // Without its GUID, it is some other vendor's log.
  EXPECT_EQ(read(), std::tuple("endurance", 2e9, 5e9));
  const std::array<std::uint64_t, 2> guid{0xA4F2BFEA2810AFC5, 0xAFD514C97C6F4F9C};
  std::memcpy(&logs[0xC0][496], guid.data(), 16);
  EXPECT_EQ(read(), std::tuple("ocp", 256 * 512'000, 0x1p64));
  EXPECT_EQ(asked[0x22], 1);
  reader = {};
  logs[0x22][0] = 10;
  logs[0x22][16] = 13;
  EXPECT_EQ(read(), std::tuple("fdp", 10, 13));
}

TEST(SavedWear, EachVersionOpens) {
  const auto loaded = [](const char* name) {
    Disk disk;
    disk.name = name;
    disk.identity = "sample";
    const Wear wear = load_wear(TEST_DATA, disk).value();
    return std::tuple(wear.percent_used.value_or(-1), wear.host_bytes, wear.media_bytes, wear.log);
  };
  EXPECT_EQ(loaded("drive-v1.wear"), std::tuple(4, 2e12, 5e12, "ocp"));
  EXPECT_EQ(loaded("drive-v2.wear"), std::tuple(-1, 2e12, 0, "ata_statistics"));
}

// In the NVMe specification's UUID List, entry k starts at byte 32 k, and its UUID 16 bytes in.
TEST(OcpLog, IsAskedForByThePlaceOfItsUuidInTheList) {
  const std::string_view ocp = "\xC1\x94\xD5\x5B\xE0\x94\x47\x94\xA2\x1D\x29\x99\x8F\x56\xBE\x6F";
  std::array<char, 4096> page{};
  const auto index = [&] { return ocp_index_in(std::bit_cast<nvme_id_uuid_list>(page)); };
  page[32 + 16] = 1;  // A vendor's own.
  EXPECT_EQ(index(), 0);
  std::ranges::copy(ocp, &page[2 * 32 + 16]);
  EXPECT_EQ(index(), 2);
}

}  // namespace
}  // namespace flashcast::testing
