// Locality score and its coefficient of variation (Tarihi et al.'s equations 8 to 10, algorithm 1).

#include <fmt/core.h>

#include <array>
#include <bit>
#include <cmath>

#include "model/features/family.h"

namespace flashcast::features {
namespace {

constexpr std::size_t kBins = 512;
constexpr unsigned kCoarseShift = 22;  // 4 MiB

/// MurmurHash3 (x86, 32 bits, seed 0) of the key's eight little-endian bytes.
constexpr std::uint32_t murmur3(std::uint64_t key) {
  std::uint32_t hash = 0;
  for (const auto word : {static_cast<std::uint32_t>(key), static_cast<std::uint32_t>(key >> 32)}) {
    hash ^= std::rotl(word * 0xcc9e2d51U, 15) * 0x1b873593U;
    hash = std::rotl(hash, 13) * 5 + 0xe6546b64U;
  }
  hash ^= 8U;
  hash = (hash ^ (hash >> 16)) * 0x85ebca6bU;
  hash = (hash ^ (hash >> 13)) * 0xc2b2ae35U;
  return hash ^ (hash >> 16);
}

struct LocalityScale {
  bool coarse = false;
  double decay = 0;  ///< Tarihi et al.'s alpha, per request.

  bool operator==(const LocalityScale&) const = default;
};

struct LocalityParameters {
  LocalityScale scale;
  bool variation;
};

std::vector<LocalityParameters> locality_parameters() {
  std::vector<LocalityParameters> all;
  for (const bool variation : {false, true}) {
    for (const bool coarse : {false, true}) {
      for (const double decay : {0.5, 0.7, 0.9, 0.99, 0.999, 0.9999}) {
        all.push_back({{coarse, decay}, variation});
      }
    }
  }
  return all;
}

class Locality final : public Family {
 public:
  explicit Locality(std::span<const Wanted> wanted) {
    const std::vector<LocalityParameters> all = locality_parameters();
    for (const auto [feature, column] : wanted) {
      Table& table = find_or_add(tables_, all[feature].scale);
      table.growth = 1 / table.key.decay;
      (all[feature].variation ? table.variation_column : table.score_column) = column;
    }
  }

  void arrive(const Arrival& arrival, float* row) override {
    const Request& request = arrival.request;
    if (!request.has_address()) {
      for (const Table& table : tables_) write(table, 0, table.spread, row);
      return;
    }
    for (Table& table : tables_) {
      const double decay = table.key.decay;
      double& bin =
          table.bins[murmur3(request.offset >> (table.key.coarse ? kCoarseShift : 0)) % kBins];
      const double before = bin * table.unit;
      const double score = decay * before + 1;
      Spread spread = table.spread;
      if (table.variation_column != kUnused) {
        constexpr double kN = kBins;
        spread = {decay * spread.mean + 1 / kN, decay * decay * spread.variance +
                                                    2 * decay * (before - spread.mean) / kN +
                                                    (kN - 1) / (kN * kN)};
      }
      write(table, score, spread, row);
      if (arrival.real) {
        table.fade();
        bin = score * table.per_unit;
        table.spread = spread;
      }
    }
  }

 private:
  static constexpr int kUnused = -1;

  struct Spread {
    double mean = 0;
    double variance = 0;
  };
  struct Table {
    LocalityScale key;
    double growth = 1;
    int score_column = kUnused;
    int variation_column = kUnused;
    Spread spread;
    /// All the bins decay at once, as the unit that they are kept in shrinks.
    double unit = 1;
    double per_unit = 1;
    std::array<double, kBins> bins{};

    void fade() {
      unit *= key.decay;
      per_unit *= growth;
      if (unit > 1e-200) return;
      for (double& bin : bins) bin = bin * unit < 1e-50 ? 0 : bin * unit;
      unit = per_unit = 1;
    }
  };

  static void write(const Table& table, double score, Spread spread, float* row) {
    if (table.score_column != kUnused) row[table.score_column] = static_cast<float>(score);
    if (table.variation_column != kUnused) {
      row[table.variation_column] =
          spread.variance > 0 ? static_cast<float>(std::sqrt(spread.variance) / spread.mean) : 0;
    }
  }

  std::vector<Table> tables_;
};

}  // namespace

FamilyInfo locality_family() {
  FamilyInfo info{{}, make_family<Locality>};
  for (const auto& [scale, variation] : locality_parameters()) {
    info.features.push_back({fmt::format("{}locality_{}_a{}", scale.coarse ? "m" : "",
                                         variation ? "cv" : "score", scale.decay),
                             true});
  }
  return info;
}

}  // namespace flashcast::features
