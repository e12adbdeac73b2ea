#include "model/streams/file_census.h"

#include <fmt/core.h>

#include <algorithm>

namespace flashcast::streams {
namespace {

/// 8 GiB, which is about the smallest that has been published for an FDP drive.
constexpr std::uint64_t kRealUnitPages = std::uint64_t{1} << 21;
constexpr std::size_t kMostFilesCounted = 4096;
constexpr double kEnoughFiles = 16;
constexpr double kFarMore = 10;

}  // namespace

FileCensus::FileCensus(const FlashGeometry& drive, const AddressSample& sample)
    : simulated_{sample.drive().block_pages},
      real_{std::max<std::uint64_t>(drive.block_pages, kRealUnitPages) / sample.one_in() + 1} {}

void FileCensus::Units::add(std::uint32_t file, std::uint64_t more) {
  const auto note = [&] {
    if (file != 0 && files.size() < kMostFilesCounted) files.insert(file);
  };
  note();
  for (filled += more; filled >= pages;) {
    ++closed;
    files_in_closed += static_cast<double>(files.size());
    files.clear();
    if ((filled -= pages) > 0) note();
  }
}

double FileCensus::Units::mean_files() const {
  return closed > 0 ? files_in_closed / closed : static_cast<double>(files.size());
}

void FileCensus::add(std::uint32_t file, std::uint64_t pages) {
  simulated_.add(file, pages);
  real_.add(file, pages);
}

std::optional<std::string> FileCensus::warning() const {
  const double simulated = std::max(simulated_.mean_files(), 1.0);
  if (simulated >= kEnoughFiles || real_.mean_files() < kFarMore * simulated) return std::nullopt;
  return fmt::format(
      "a simulated erase unit holds about {:.0f} of its files, where a real one of gigabytes would "
      "hold "
      "{:.0f} or more; so a real drive would mix files more, and write more",
      simulated, real_.mean_files());
}

}  // namespace flashcast::streams
