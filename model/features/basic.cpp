// The request itself, and how full the disk is.

#include "model/features/family.h"

namespace flashcast::features {
namespace {

class Basic final : public Family {
 public:
  explicit Basic(std::span<const Wanted> wanted) : wanted_(wanted.begin(), wanted.end()) {}

  void arrive(const Arrival& arrival, float* row) override {
    for (const Wanted wanted : wanted_) {
      row[wanted.column] = value(static_cast<Feature>(wanted.feature), arrival.request);
    }
  }

  // The paper interpolates between readings, which needs the next one. This keeps the last.
  void observe(const DiskUsage& usage) override {
    if (last_.time_ns != kNever && usage.time_ns > last_.time_ns) {
      const double seconds = static_cast<double>(usage.time_ns - last_.time_ns) / 1e9;
      usage_per_second_ = (usage.fraction - last_.fraction) / seconds;
    }
    last_ = usage;
  }

 private:
  enum class Feature { size, read, write, sync, discard, usage, usage_rate, flags };

  [[nodiscard]] float value(Feature feature, const Request& request) const {
    switch (feature) {
      case Feature::size: return static_cast<float>(request.size);
      case Feature::read: return request.op == Op::read ? 1 : 0;
      case Feature::write: return request.op == Op::write ? 1 : 0;
      case Feature::sync: return request.op == Op::sync ? 1 : 0;
      case Feature::discard: return request.op == Op::discard ? 1 : 0;
      case Feature::usage: return static_cast<float>(last_.fraction);
      case Feature::usage_rate: return static_cast<float>(usage_per_second_);
      case Feature::flags: return request.flags;
    }
    return 0;
  }

  std::vector<Wanted> wanted_;
  DiskUsage last_{kNever, 0};
  double usage_per_second_ = 0;
};

}  // namespace

FamilyInfo basic_family() {
  return {{{"size", true},
           {"is_read", true},
           {"is_write", true},
           {"is_sync", true},
           {"is_discard", true},
           {"disk_usage", true},
           {"disk_usage_rate", true},
           {"flags", false}},
          make_family<Basic>};
}

}  // namespace flashcast::features
