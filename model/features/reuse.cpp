// What last happened at this address: to its 4 KiB block, and to its 128 KiB chunk. A drive answers
// from its buffers for data that was just touched, and makes a request wait for one that overlaps.

#include <fmt/core.h>

#include <array>

#include "model/features/family.h"

namespace flashcast::features {
namespace {

struct Grain {
  const char* name;
  unsigned shift;
};

constexpr std::array kGrains{Grain{"block", 12}, Grain{"chunk", 17}};
constexpr std::array kMeasures{"in_flight", "since_access", "since_write", "latency"};

class Reuse final : public Family {
 public:
  explicit Reuse(std::span<const Wanted> wanted) {
    for (const auto [feature, column] : wanted) {
      find_or_add(tables_, kGrains[feature / kMeasures.size()].shift)
          .wanted.push_back({static_cast<std::uint16_t>(feature % kMeasures.size()), column});
    }
  }

  void arrive(const Arrival& arrival, float* row) override {
    const Request& request = arrival.request;
    for (Table& table : tables_) {
      const std::uint64_t address = request.offset >> table.key;
      Place& stored = table.place_of(address);
      Place place = request.has_address() && stored.address == address ? stored : Place{address};
      const std::array<float, kMeasures.size()> measures{
          static_cast<float>(place.in_flight), gap_ns(place.accessed_ns, request.time_ns),
          gap_ns(place.written_ns, request.time_ns), place.latency_ns};
      for (const auto [measure, column] : table.wanted) row[column] = measures[measure];
      if (!arrival.real || !request.has_address()) continue;
      ++place.in_flight;
      place.accessed_ns = request.time_ns;
      if (request.op != Op::read) place.written_ns = request.time_ns;
      stored = place;
    }
  }

  void depart(const Departure& departure) override {
    if (!departure.request.has_address()) return;
    for (Table& table : tables_) {
      const std::uint64_t address = departure.request.offset >> table.key;
      Place& place = table.place_of(address);
      if (place.address != address) continue;
      if (place.in_flight > 0) --place.in_flight;
      if (departure.measured) place.latency_ns = departure.latency_ns;
    }
  }

 private:
  static constexpr unsigned kPlaceBits = 12;

  struct Place {
    std::uint64_t address = ~std::uint64_t{0};
    std::int64_t accessed_ns = kNever;
    std::int64_t written_ns = kNever;
    float latency_ns = 0;
    std::uint32_t in_flight = 0;
  };

  /// Direct-mapped: an address is forgotten when another takes its place.
  struct Table {
    unsigned key = 0;  ///< The grain's shift.
    std::vector<Wanted> wanted;
    std::vector<Place> places = std::vector<Place>(std::size_t{1} << kPlaceBits);

    Place& place_of(std::uint64_t address) {
      return places[(address * 0x9E3779B97F4A7C15U) >> (64 - kPlaceBits)];  // Fibonacci hashing
    }
  };

  std::vector<Table> tables_;
};

}  // namespace

FamilyInfo reuse_family() {
  FamilyInfo info{{}, make_family<Reuse>};
  for (const Grain& grain : kGrains) {
    for (const char* measure : kMeasures) {
      info.features.push_back({fmt::format("{}_{}", grain.name, measure)});
    }
  }
  return info;
}

}  // namespace flashcast::features
