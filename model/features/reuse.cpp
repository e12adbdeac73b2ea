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
    for (std::size_t grain = 0; grain < kGrains.size(); ++grain) {
      std::vector<Wanted> measures;
      for (const auto [feature, column] : wanted) {
        if (feature / kMeasures.size() == grain)
          measures.push_back({static_cast<std::uint16_t>(feature % kMeasures.size()), column});
      }
      if (!measures.empty())
        tables_.push_back({kGrains[grain].shift, Outputs<kMeasures.size()>(measures)});
    }
  }

  void arrive(const Arrival& arrival, float* row) override {
    static constexpr Place kUnused;
    const Request& request = arrival.request;
    const std::int64_t now = request.time_ns;
    for (Table& table : tables_) {
      const std::uint64_t address = request.offset >> table.shift;
      Place& stored = table.place_of(address);
      // Indexed, as no processor can predict this choice.
      const Place& place = *std::array<const Place*, 2>{
          &kUnused, &stored}[request.has_address() && stored.address == address ? 1 : 0];
      table.outputs.write({as_float(place.in_flight), gap_ns(place.accessed_ns, now),
                           gap_ns(place.written_ns, now), place.latency_ns},
                          row);
      if (!arrival.real || !request.has_address()) continue;
      stored = {address, now, std::max(place.written_ns, request.op == Op::read ? kNever : now),
                place.latency_ns, place.in_flight + 1};
    }
  }

  void expect(std::span<const Event> events) override {
    for (const Event& event : events) {
      const auto* issue = std::get_if<Issue>(&event);
      if (issue == nullptr) continue;
      for (Table& table : tables_)
        __builtin_prefetch(&table.place_of(issue->request.offset >> table.shift), 1);
    }
  }

  void depart(const Departure& departure) override {
    if (!departure.request.has_address()) return;
    for (Table& table : tables_) {
      const std::uint64_t address = departure.request.offset >> table.shift;
      Place& place = table.place_of(address);
      if (place.address != address) continue;
      if (place.in_flight > 0) --place.in_flight;
      if (departure.measured) place.latency_ns = departure.latency_ns;
    }
  }

 private:
  static constexpr unsigned kPlaceBits = 12;

  struct alignas(32) Place {
    std::uint64_t address = ~std::uint64_t{0};
    std::int64_t accessed_ns = kNever;
    std::int64_t written_ns = kNever;
    float latency_ns = 0;
    std::uint32_t in_flight = 0;
  };

  /// Direct-mapped: an address is forgotten when another takes its place.
  struct Table {
    unsigned shift;
    Outputs<kMeasures.size()> outputs;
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
