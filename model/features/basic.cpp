// The request itself, and how full the disk is.

#include "model/features/family.h"

namespace flashcast::features {
namespace {

class Basic final : public Family {
 public:
  explicit Basic(std::span<const Wanted> wanted) : outputs_(wanted) {}

  void arrive(const Arrival& arrival, float* row) override {
    const Request& request = arrival.request;
    const auto is = [&](Op op) { return static_cast<float>(request.op == op); };
    outputs_.write({as_float(request.size), is(Op::read), is(Op::write), is(Op::sync),
                    is(Op::discard), static_cast<float>(last_.fraction),
                    static_cast<float>(usage_per_second_), static_cast<float>(request.flags)},
                   row);
  }

  // Tarihi et al. interpolate between readings, which needs the next one. This keeps the last.
  void observe(const DiskUsage& usage) override {
    if (last_.time_ns != kNever && usage.time_ns > last_.time_ns) {
      const double seconds = static_cast<double>(usage.time_ns - last_.time_ns) / 1e9;
      usage_per_second_ = (usage.fraction - last_.fraction) / seconds;
    }
    last_ = usage;
  }

 private:
  Outputs<8> outputs_;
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
