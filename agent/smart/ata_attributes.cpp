#include "agent/smart/ata_attributes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>

#include "base/text.h"

namespace flashcast::smart {
namespace {

constexpr double kMebibyte = 1 << 20;
constexpr double kGibibyte = 1 << 30;
constexpr double kIntelUnit = 32 * kMebibyte;

struct NamedCounter {
  std::string_view name;
  double unit_bytes;
};

// None of these names is a default one.
constexpr auto kHostCounters = std::to_array<NamedCounter>({{"Host_Writes_32MiB", kIntelUnit},
                                                            {"Host_Writes_GiB", kGibibyte},
                                                            {"Lifetime_Writes_GiB", kGibibyte},
                                                            {"Total_Writes_GiB", kGibibyte},
                                                            {"Host_Writes_MiB", kMebibyte},
                                                            {"Total_Writes_GB", 1e9},
                                                            {"Lifetime_Wts_Frm_Hst_GB", 1e9}});
constexpr auto kMediaCounters = std::to_array<NamedCounter>({{"NAND_Writes_32MiB", kIntelUnit},
                                                             {"Flash_Writes_32MiB", kIntelUnit},
                                                             {"NAND_Writes_1GiB", kGibibyte},
                                                             {"NAND_Writes_GiB", kGibibyte},
                                                             {"Flash_Writes_GiB", kGibibyte},
                                                             {"Total_NAND_Writes_GiB", kGibibyte},
                                                             {"Total_NAND_Prog_Ct_GiB", kGibibyte},
                                                             {"Lifetime_NAND_Prg_GiB", kGibibyte},
                                                             {"Lifetime_Wts_To_Flsh_GB", 1e9}});
constexpr auto kLifeNames = std::to_array<std::string_view>(
    {"Percent_Lifetime_Remain", "Percent_Lifetime_Used", "Perc_Rated_Life_Used",
     "Perc_Rated_Life_Remain", "Percent_Life_Remaining", "SSD_Life_Left", "SSD_Life_Left_Perc",
     "Remaining_Lifetime_Perc", "Lifetime_Left", "Lifetime_Remaining%", "Drive_Life_Remaining%",
     "DriveLife_Remaining%", "PCT_Life_Remaining"});

/// Those who have kept to one set of attributes, also in drives that smartctl does not know yet.
enum class Maker { other, intel, micron, samsung };

Maker maker_of(const AtaDrive& drive) {
  const std::string model = to_lower(drive.model);
  const auto has = [&](const char* part) { return model.find(part) != std::string::npos; };
  if (has("ssdsc") || has("ssdsa")) return Maker::intel;
  if (has("mtfd") || has("micron") || drive.family.starts_with("Crucial/Micron"))
    return Maker::micron;
  if (has("samsung") || model.starts_with("mz7") || drive.family.starts_with("Samsung"))
    return Maker::samsung;
  return Maker::other;
}

const Attribute* with_id(const AtaDrive& drive, int id) {
  const auto found = std::ranges::find(drive.attributes, id, &Attribute::id);
  return found == drive.attributes.end() ? nullptr : &*found;
}

/// Of two of one name, the larger: the other may be one that can be reset.
std::optional<double> bytes_by_name(const AtaDrive& drive, std::span<const NamedCounter> counters) {
  std::optional<double> bytes;
  for (const Attribute& attribute : drive.attributes) {
    const auto counter = std::ranges::find(counters, attribute.name, &NamedCounter::name);
    if (counter != counters.end())
      bytes = std::max(bytes.value_or(0), attribute.raw * counter->unit_bytes);
  }
  return bytes;
}

/// Attribute 241 is called Total_LBAs_Written by default, and is often in 32 MiB or in GiB.
std::optional<double> bytes_by_number(const AtaDrive& drive) {
  constexpr double kFewestSamsungSectors = 1 << 24;
  const Maker maker = maker_of(drive);
  const Attribute* total = with_id(drive, 241);
  if (maker == Maker::intel && total != nullptr && total->raw * kIntelUnit <= drive.most_bytes)
    return total->raw * kIntelUnit;
  if (drive.sector_bytes != 512) return std::nullopt;
  const Attribute* microns = with_id(drive, 246);
  if (microns != nullptr && (maker == Maker::micron || microns->name == "Total_LBAs_Written"))
    return microns->raw * drive.sector_bytes;
  if (total == nullptr || total->name != "Total_LBAs_Written") return std::nullopt;
  const bool is_in_sectors = total->raw * kIntelUnit > drive.most_bytes ||
                             (maker == Maker::samsung && total->raw >= kFewestSamsungSectors);
  return is_in_sectors ? std::optional(total->raw * drive.sector_bytes) : std::nullopt;
}

/// Most count the life that is left down in the normalised value. The raw one then repeats it, has
/// the life that is used, or is about something else.
std::optional<double> used_by_life(const AtaDrive& drive, const Attribute& life) {
  const bool is_raw_a_share = life.raw > 0 && life.raw <= 100;
  // On these controllers the normalised value stands still, or counts up.
  if (drive.family.starts_with("Phison") ||
      (drive.family.starts_with("Silicon Motion") && life.normalised == 100))
    return is_raw_a_share ? std::optional(100 - life.raw) : std::nullopt;
  if (life.normalised > 100) return std::nullopt;
  const double used = 100 - life.normalised;
  if (life.id == 202 && used >= 99 && life.raw > 100 && life.raw <= 255) return life.raw;
  const bool repeats = life.raw == life.normalised && life.name.find("Used") == std::string::npos;
  const bool agrees = !is_raw_a_share || repeats || std::abs(life.raw - used) <= 1;
  // Elsewhere 100 and 0 may be a worn drive's standing value and raw rest, and 0 and 100 a new
  // one's.
  const bool counts_down = life.id == 202 || maker_of(drive) != Maker::other ||
                           drive.family.find("SandForce") != std::string::npos;
  const bool is_at_an_end = life.normalised == 0 || (life.normalised == 100 && life.raw <= 1);
  if (is_at_an_end && (!counts_down || (life.normalised == 0 && life.raw != 100)))
    return std::nullopt;
  return agrees ? std::optional(used) : std::nullopt;
}

std::vector<const Attribute*> life_attributes_of(const AtaDrive& drive) {
  const Maker maker = maker_of(drive);
  // Dell's firmware has the life in 245, and the writes in 233.
  const Attribute* dells = with_id(drive, 245);
  if ((maker == Maker::intel || maker == Maker::micron) && dells != nullptr && dells->raw > 0 &&
      dells->raw == dells->normalised)
    return {dells};
  std::vector<const Attribute*> found;
  for (const Attribute& attribute : drive.attributes) {
    if (std::ranges::count(kLifeNames, attribute.name) > 0 ||
        (maker == Maker::micron && attribute.id == 202))
      found.push_back(&attribute);
  }
  return found;
}

}  // namespace

std::optional<double> host_bytes_of(const AtaDrive& drive) {
  std::optional<double> bytes = bytes_by_name(drive, kHostCounters);
  if (!bytes) bytes = bytes_by_number(drive);
  return bytes && *bytes <= drive.most_bytes ? bytes : std::nullopt;
}

std::optional<double> percent_used_of(const AtaDrive& drive) {
  if (const std::vector<const Attribute*> lives = life_attributes_of(drive); !lives.empty()) {
    std::optional<double> most;
    for (const Attribute* life : lives) {
      const std::optional<double> used = used_by_life(drive, *life);
      if (used && most && std::abs(*used - *most) > 10) return std::nullopt;
      most = std::max(most, used);
    }
    return most;
  }
  // These two have default names, which other makers' attributes get too.
  const Maker maker = maker_of(drive);
  const Attribute* wear = with_id(drive, maker == Maker::intel ? 233 : 177);
  if (wear == nullptr || wear->normalised < 1 || wear->normalised > 100) return std::nullopt;
  if (maker == Maker::samsung || (maker == Maker::intel && wear->raw == 0))
    return 100 - wear->normalised;
  return std::nullopt;
}

std::optional<double> media_bytes_of(const AtaDrive& drive, double host_bytes) {
  // Others that count less leave out what went to their cache of SLC.
  const bool compresses = drive.family.find("SandForce") != std::string::npos ||
                          drive.family.find("Nytro") != std::string::npos;
  const double least_amplification = compresses ? 0.2 : 0.95;
  constexpr double kMostAmplification = 1000;
  std::optional<double> bytes = bytes_by_name(drive, kMediaCounters);
  // Pages programmed for the host, and in the background.
  const Attribute* hosts = with_id(drive, 247);
  const Attribute* own = with_id(drive, 248);
  if (hosts != nullptr && own != nullptr && hosts->raw > 0 &&
      (maker_of(drive) == Maker::micron || hosts->name == "Host_Program_Page_Count"))
    bytes = host_bytes * (hosts->raw + own->raw) / hosts->raw;
  return bytes && *bytes > least_amplification * host_bytes &&
                 *bytes < kMostAmplification * host_bytes
             ? bytes
             : std::nullopt;
}

bool has_a_spindle(const AtaDrive& drive) {
  const Attribute* seeks = with_id(drive, 7);
  const Attribute* spin_up = with_id(drive, 3);
  return seeks != nullptr && seeks->name == "Seek_Error_Rate" && spin_up != nullptr &&
         spin_up->name == "Spin_Up_Time" &&
         to_lower(drive.model + drive.family).find("ssd") == std::string::npos;
}

}  // namespace flashcast::smart
