#pragma once

// The numbers of the NVM Express specifications that the library uses. It does not link libnvme, so
// that an application need not; tests/unit/nvme_test.cpp checks them against libnvme's structures.

#include <cstddef>
#include <cstdint>

namespace flashcast::nvme {

inline constexpr std::uint8_t kWriteOpcode = 0x01;
inline constexpr std::uint8_t kIdentifyOpcode = 0x06;
inline constexpr std::uint8_t kIoManagementReceiveOpcode = 0x12;
inline constexpr std::uint8_t kDirectiveReceiveOpcode = 0x1A;

/// Directive types. Each is also its bit in the Identify directive's "supported" and "enabled".
inline constexpr unsigned kIdentifyDirective = 0;
inline constexpr unsigned kStreamsDirective = 1;
inline constexpr unsigned kPlacementDirective = 2;

namespace write_command {
inline constexpr unsigned kForceUnitAccessShift = 30;  // In cdw12.
inline constexpr unsigned kDirectiveTypeShift = 20;    // In cdw12.
inline constexpr unsigned kDirectiveValueShift = 16;   // In cdw13.
}  // namespace write_command

// Names that end in At are offsets in bytes.

namespace identify_namespace {
inline constexpr std::uint32_t kSelector = 0;      // CNS
inline constexpr std::size_t kFormatInUseAt = 26;  // FLBAS
inline constexpr std::size_t kFormatsAt = 128;     // Each starts with its metadata size.
inline constexpr std::size_t kFormatBytes = 4;

/// The index has its low four bits in bits 3:0 of FLBAS, and its high two in bits 6:5.
constexpr unsigned format_index(std::uint8_t flbas) {
  return (flbas & 0xFU) | (flbas >> 1 & 0x30U);
}
}  // namespace identify_namespace

namespace identify_controller {
inline constexpr std::uint32_t kSelector = 1;     // CNS
inline constexpr std::size_t kAttributesAt = 96;  // CTRATT
inline constexpr unsigned kFdpBit = 19;
inline constexpr std::size_t kAdminCommandsAt = 256;  // OACS
inline constexpr unsigned kDirectivesBit = 5;
}  // namespace identify_controller

namespace directive_receive {
inline constexpr std::uint32_t kReturnParameters = 1;  // The operation, for every type.
inline constexpr unsigned kTypeShift = 8;              // In cdw11.
// Of the Identify directive.
inline constexpr std::size_t kSupportedAt = 0;
inline constexpr std::size_t kEnabledAt = 32;
// Of the Streams directive.
inline constexpr std::size_t kStreamsBytes = 32;
inline constexpr std::size_t kFreeStreamsAt = 2;        // NSSA
inline constexpr std::size_t kAllocatedStreamsAt = 22;  // NSA
}  // namespace directive_receive

/// Reclaim Unit Handle Status, which has a descriptor for each handle in each reclaim group.
namespace handle_status {
inline constexpr std::uint32_t kOperation = 1;
inline constexpr std::size_t kCountAt = 14;
inline constexpr std::size_t kDescriptorsAt = 16;
inline constexpr std::size_t kDescriptorBytes = 32;
// Within a descriptor.
inline constexpr std::size_t kPlacementIdAt = 0;
inline constexpr std::size_t kHandleAt = 2;
}  // namespace handle_status

}  // namespace flashcast::nvme
