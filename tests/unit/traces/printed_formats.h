#pragma once

// One trace, as every text format would have it.

#include <fmt/core.h>

#include <functional>
#include <string>
#include <vector>

#include "trace/trace.h"

namespace flashcast::testing {

/// Times are whole milliseconds and latencies whole tens of microseconds, which all can hold.
struct PlainRequest {
  std::int64_t time_ms;
  bool is_read;
  std::uint64_t offset;
  std::uint64_t size;
  std::int64_t latency_us;
  bool is_unknown = false;  ///< Of an operation that flashcast does not have.
};

struct PrintStyle {
  bool calendar = false;
  /// Which of a fixed-width row's gaps is closed, from its end. 0 for none.
  std::size_t joined_gap = 0;
};

struct PrintedFormat {
  std::string name;
  std::string columns{};
  std::string header{};
  bool has_latency = false;
  bool must_be_named = false;
  bool has_fixed_widths = false;
  std::function<std::string(const PlainRequest&, const PrintStyle&)> print{};
};

/// The trace begins two seconds before a midnight. Without `between`, there is no date.
inline std::string calendar_time(std::int64_t us, const char* between) {
  const std::int64_t of_day_us = (us + 86'398'000'000) % 86'400'000'000;
  const std::int64_t second = of_day_us / 1'000'000;
  const std::string time = fmt::format("{:02}:{:02}:{:02}.{:06}", second / 3600, second / 60 % 60,
                                       second % 60, of_day_us % 1'000'000);
  return between == nullptr ? time
                            : (us < 2'000'000 ? "2024-12-31" : "2025-01-01") + (between + time);
}

inline std::string printed_time(std::int64_t us, const PrintStyle& style, const char* between,
                                std::int64_t unit_ns, std::int64_t origin) {
  if (style.calendar) return calendar_time(us, between);
  if (unit_ns == 1'000'000'000)
    return fmt::format("{}.{:06}", origin + us / 1'000'000, us % 1'000'000);
  if (unit_ns == 1'000'000) return fmt::format("{}.{:03}", origin + us / 1000, us % 1000);
  return std::to_string(origin + us * 1000 / unit_ns);
}

/// Closes a gap without moving the later column, as a longer value before it would.
inline std::string with_gap_closed(std::string row, std::size_t from_end) {
  std::size_t end = row.size();
  for (std::size_t gap = 1; gap <= from_end; ++gap) {
    const std::size_t later = row.rfind(' ', end - 1) + 1;
    end = row.find_last_not_of(' ', later - 1) + 1;
    if (gap < from_end) continue;
    const std::size_t earlier = row.rfind(' ', end - 1) + 1;
    row.insert(earlier, later - end, ' ').erase(later, later - end);
  }
  return row;
}

inline std::vector<PrintedFormat> printed_formats() {
  static constexpr std::int64_t kS = 1'000'000'000;
  using R = const PlainRequest&;
  using S = const PrintStyle&;
  static const auto op = [](R r, const char* read, const char* write, const char* unknown) {
    return r.is_unknown ? unknown : r.is_read ? read : write;
  };
  static const auto start = [](R r) { return 1000 * r.time_ms; };
  static const auto end = [](R r) { return 1000 * r.time_ms + r.latency_us; };
  static const auto ms = [](R r) {
    return fmt::format("{}.{:02}", r.latency_us / 1000, r.latency_us / 10 % 100);
  };
  static const auto events = [](const char* issue, const char* completion, const char* between) {
    return [=](R r, S s) {
      const auto line = [&](const char* pattern, std::int64_t us) {
        return fmt::format(fmt::runtime(pattern), printed_time(us, s, between, kS, 70),
                           op(r, "R", "WS", "ZRS"), r.offset / 512, r.size / 512, r.size);
      };
      return line(issue, start(r)) + '\n' + line(completion, end(r));
    };
  };
  return {
      {"csv", "", "time_ns,op,offset,size,latency_ns", true, false, false,
       [](R r, S s) {
         return fmt::format("{},{},{},{},{}000", printed_time(start(r), s, " ", 1, 0),
                            op(r, "read", "write", "zone_reset"), r.offset, r.size, r.latency_us);
       }},
      {"fio-iolog", "", "fio version 3 iolog", false, false, false,
       [](R r, S s) {
         return fmt::format("{} /dev/sdb {} {} {}", printed_time(start(r), s, "T", 1000, 5),
                            op(r, "read", "write", "verify"), r.offset, r.size);
       }},
      {"fio-latency", "", "", true, false, false,
       [](R r, S s) {
         return fmt::format("{}, {}000, {}, {}, {}, 0, {}", end(r) / 1000, r.latency_us,
                            op(r, "0", "1", "6"), r.size, r.offset,
                            printed_time(start(r), s, " ", 1, 77 * kS));
       }},
      {"blkparse", "", "", true, false, false,
       events("  8,32   1   7 {0:>15}   611  D {1:>3} {2} + {3} [app]",
              "  8,32   0   8 {0:>15}     0  C {1:>3} {2} + {3} [0]", nullptr)},
      {"ftrace", "", "# tracer: nop", true, false, false,
       events("  app-611 [001] ..... {0}: block_rq_issue: 8,32 {1} {4} () {2} + {3} be,0,4 [app]",
              "  <idle>-0 [000] d.h1. {0}: block_rq_complete: 8,32 {1} () {2} + {3} be,0,4 [0]",
              " ")},
      {"ftrace", "", "# tracer: blk", true, false, false,
       events("  app-611 [001] d..1. {0}:   8,32   D {1:>3} {2} + {3} [app]",
              "  <idle>-0 [000] d.h1. {0}:   8,32   C {1:>3} {2} + {3} [0]", nullptr)},
      {"ftrace", "", "", true, false, false,
       events("{0}: block:block_rq_issue: 8,32 {1} {4} () {2} + {3} [app]",
              "{0}: block:block_rq_complete: 8,32 {1} () {2} + {3} [0]", nullptr)},
      {"ftrace", "", "cpus=2", true, false, false,
       events("app-611 [001] {0}: block_rq_issue: dev=8388640 sector={2} nr_sector={3} bytes={4} "
              "rwbs={1} comm=app cmd=",
              "app-611 [001] {0}: block_rq_complete: dev=8388640 sector={2} nr_sector={3} error=0 "
              "rwbs={1} cmd=",
              nullptr)},
      {"biosnoop", "",
       "TIME(s)         COMM           PID     DISK      T SECTOR     BYTES   QUE(ms) LAT(ms)",
       true, false, true,
       [](R r, S s) {
         return with_gap_closed(
             fmt::format("{:<15} Web Content    611     sdc       {} {:<10} {:<7} {:>7} {:>7}",
                         printed_time(end(r), s, nullptr, kS, 0), op(r, "R", "W", "Z"),
                         r.offset / 512, r.size, "1.25", ms(r)),
             s.joined_gap);
       }},
      {"iosnoop", "",
       "STARTs          COMM         PID    TYPE DEV      BLOCK        BYTES     LATms", true,
       false, true,
       [](R r, S s) {
         return with_gap_closed(
             fmt::format("{:<15} my app       611    {:<4} 8,32     {:<12} {:<6} {:>8}",
                         printed_time(start(r), s, nullptr, kS, 5000), op(r, "R", "WS", "ZR"),
                         r.offset / 512, r.size, ms(r)),
             s.joined_gap);
       }},
      {"iosnoop-end", "",
       "ENDs            COMM         PID    TYPE DEV      BLOCK        BYTES     LATms", true,
       false, true,
       [](R r, S s) {
         return with_gap_closed(
             fmt::format("{:<15} app          611    {:<4} 8,32     {:<12} {:<6} {:>8}",
                         printed_time(end(r), s, " ", kS, 5000), op(r, "RM", "W", "ZO"),
                         r.offset / 512, r.size, ms(r)),
             s.calendar ? 0 : s.joined_gap);
       }},
      {"systor", "", "Timestamp,Response,IOType,LUN,Offset,Size", true, false, false,
       [](R r, S s) {
         return fmt::format("{},0.{:06},{},2,{},{}",
                            printed_time(start(r), s, "T", kS, 1'456'000'000), r.latency_us,
                            op(r, "R", "W", "V"), r.offset, r.size);
       }},
      {"cloudphysics", "", "version,time,op,size,lbn", false, false, false,
       [](R r, S s) {
         return fmt::format("1,{},{},{},{}",
                            printed_time(start(r), s, " ", 1000, 5'600'000'000'000),
                            op(r, "28", "2a", "12"), r.size, r.offset / 512);
       }},
      {"msr", "", "", true, false, false,
       [](R r, S s) {
         return fmt::format("{},web,1,{},{},{},{}0",
                            printed_time(start(r), s, " ", 100, 128'166'372'000'000'000),
                            op(r, "Read", "Write", "Verify"), r.offset, r.size, r.latency_us);
       }},
      {"alibaba", "", "", false, false, false,
       [](R r, S s) {
         return fmt::format("3,{},{},{},{}", op(r, "R", "W", "X"), r.offset, r.size,
                            printed_time(start(r), s, "T", 1000, 1'577'808'000'000'000));
       }},
      {"spc", "", "", false, false, false,
       [](R r, S s) {
         return fmt::format("0,{},{},{},{}", r.offset / 512, r.size, op(r, "r", "w", "x"),
                            printed_time(start(r), s, nullptr, kS, 0));
       }},
      {"fiu", "", "", false, false, false,
       [](R r, S s) {
         return fmt::format("{} 9 my app {} {} {} 6 0 0123456789abcdef0123456789abcdef",
                            printed_time(start(r), s, " ", 1, 89'000 * kS), r.offset / 512,
                            r.size / 512, op(r, "R", "W", "X"));
       }},
      {"flashnet", "", "", true, true, false,
       [](R r, S s) {
         return fmt::format("0.000,{},{},{},{},{},{}", r.latency_us, op(r, "1", "0", "2"), r.size,
                            r.offset, printed_time(start(r), s, " ", 1'000'000, 0), r.size);
       }},
      {"replayer", "", "", false, true, false,
       [](R r, S s) {
         return fmt::format("{} 0 {} {} {}", printed_time(start(r), s, "T", 1'000'000, 0), r.offset,
                            r.size, op(r, "1", "0", "2"));
       }},
      {"disksim", "", "", false, true, false,
       [](R r, S s) {
         return fmt::format("{}\t0\t{}\t{}\t{}", printed_time(start(r), s, " ", 1, 9000),
                            r.offset / 512, r.size / 512, op(r, "1", "0", "4"));
       }},
      {"", "end=when:s,op=kind,offset=lba:sectors,size=length:bytes,latency=ms:ms",
       "when                        kind   lba         length    ms", true, false, true,
       [](R r, S s) {
         return with_gap_closed(
             fmt::format("{:<27} {:<6} {:<11} {:<7} {:>6}", printed_time(end(r), s, " ", kS, 0),
                         op(r, "read", "write", "reset"), r.offset / 512, r.size, ms(r)),
             s.joined_gap % 4);
       }},
      {"", "time=t:s,action=what,rwbs=type,offset=lba:sectors,size=n:sectors", "t;what;type;lba;n",
       true, false, false,
       events("{0};Q;{1};{2};{3}\n{0};D;{1};{2};{3}", "{0};C;{1};{2};{3}", " ")},
  };
}

}  // namespace flashcast::testing
