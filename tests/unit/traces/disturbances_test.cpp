// Whatever happens to a text trace, in whatever format, it gives the same requests or says why not.

#include <archive.h>
#include <archive_entry.h>

#include <bitset>
#include <random>

#include "tests/support/trace_text.h"
#include "tests/unit/support.h"
#include "tests/unit/traces/printed_formats.h"

namespace flashcast::testing {
namespace {

enum Disturbance : std::size_t {
  kNotesAbove,
  kNotesAmong,
  kLostEvents,
  kNoHeader,
  kHeaderAgain,
  kCutLine,
  kNoLastLineEnd,
  kUnknownOperation,
  kCalendar,
  kJoinedColumns,
  kWindows,
  kXz,
  kBzip2,
  kTarInParts,
  kZip,
  kDisturbances
};
using Disturbances = std::bitset<kDisturbances>;
using NamedFiles = std::vector<std::pair<std::string, std::string>>;

std::string packed(const NamedFiles& files, int format, int filter) {
  std::string bytes;
  archive* writer = archive_write_new();
  archive_write_set_format(writer, format);
  archive_write_add_filter(writer, filter);
  archive_write_set_filter_option(writer, nullptr, "compression-level", "1");
  archive_write_set_bytes_in_last_block(writer, 1);
  const auto append = [](archive*, void* to, const void* more, std::size_t count) {
    static_cast<std::string*>(to)->append(static_cast<const char*>(more), count);
    return static_cast<la_ssize_t>(count);
  };
  archive_write_open(writer, &bytes, nullptr, append, nullptr);
  for (const auto& [name, contents] : files) {
    archive_entry* entry = archive_entry_new();
    archive_entry_set_pathname(entry, name.c_str());
    archive_entry_set_filetype(entry, AE_IFREG);
    archive_entry_set_size(entry, std::ssize(contents));
    archive_write_header(writer, entry);
    archive_write_data(writer, contents.data(), contents.size());
    archive_entry_free(entry);
  }
  archive_write_free(writer);
  return bytes;
}

std::vector<PlainRequest> plain_requests(std::mt19937_64& random) {
  std::vector<PlainRequest> requests(6 + random() % 20);
  std::int64_t time_ms = 0;
  for (PlainRequest& request : requests) {
    request = {time_ms, random() % 2 == 0, 4096 * (1 + random() % 4'000'000),
               std::uint64_t{4096} << random() % 9,
               static_cast<std::int64_t>(10 * (100 + random() % 800))};
    time_ms += static_cast<std::int64_t>(20 + random() % 400);
  }
  return requests;
}

std::string as_windows_saves(const std::string& text) {
  std::string wide = "\xFF\xFE";
  for (const char c : text) wide += c == '\n' ? std::string("\r\0\n\0", 4) : std::string{c, '\0'};
  return wide;
}

/// One text, or two for an archive in parts.
std::vector<std::string> disturbed_texts(const PrintedFormat& format,
                                         const std::vector<PlainRequest>& requests,
                                         Disturbances does, std::mt19937_64& random) {
  const std::string header = format.header.empty() ? "" : format.header + '\n';
  std::vector<std::string> parts{does[kNoHeader] ? "" : header};
  if (does[kNotesAbove])
    parts[0].insert(0,
                    "main.c:12:9: warning: unused variable 'spare'\n   12 |     int spare;\n1 "
                    "warning generated.\n");
  for (std::size_t i = 0; i < requests.size(); ++i) {
    if (i == 4 && does[kTarInParts]) parts.push_back(does[kNoHeader] ? "" : header);
    std::string& text = parts.back();
    text += format.print(requests[i], {does[kCalendar],
                                       does[kJoinedColumns] && i % 2 == 1 ? 1 + random() % 5 : 0}) +
            '\n';
    PlainRequest odd = requests[i];
    odd.time_ms += 10;
    odd.is_unknown = true;
    if (i == 1 && does[kUnknownOperation]) text += format.print(odd, {does[kCalendar]}) + '\n';
    if (i == 1 && does[kNotesAmong]) text += "ssh: connection to host 7 closed by remote\n\n";
    if (i == 2 && does[kLostEvents])
      text += random() % 2 == 0 ? "Possibly lost 7 samples\n" : "Lost 7 events on CPU #1\n";
    if (i == 2 && does[kHeaderAgain]) text += header;
  }
  if (does[kCutLine]) {
    PlainRequest last = requests.back();
    last.time_ms += 100;
    const std::string line = format.print(last, {does[kCalendar]});
    const std::size_t first = line.find_first_not_of(' ') + 1;
    parts.back() +=
        line.substr(0, first + random() % (std::min(line.find('\n'), line.size()) - first));
  } else if (does[kNoLastLineEnd]) {
    parts.back().pop_back();
  }
  return parts;
}

std::string disturbed(const PrintedFormat& format, const std::vector<PlainRequest>& requests,
                      Disturbances does, std::mt19937_64& random) {
  NamedFiles files{{"trace/README", "These are 2 traces, of 4 KiB and more.\n"}};
  for (std::string& part : disturbed_texts(format, requests, does, random)) {
    if (does[kWindows]) part = as_windows_saves(part);
    if (does[kBzip2]) part = packed({{"", part}}, ARCHIVE_FORMAT_RAW, ARCHIVE_FILTER_BZIP2);
    files.emplace_back(fmt::format("trace/part{}", files.size()), part);
  }
  if (does[kZip])
    return packed(files, ARCHIVE_FORMAT_ZIP, does[kXz] ? ARCHIVE_FILTER_XZ : ARCHIVE_FILTER_NONE);
  if (does[kTarInParts])
    return packed(files, ARCHIVE_FORMAT_TAR_PAX_RESTRICTED,
                  does[kXz] ? ARCHIVE_FILTER_XZ : ARCHIVE_FILTER_GZIP);
  return does[kXz] && !does[kBzip2] ? packed({files[1]}, ARCHIVE_FORMAT_RAW, ARCHIVE_FILTER_XZ)
                                    : files[1].second;
}

bool is_as_printed(const TraceRow& row, const TraceRow& first, const PlainRequest& wanted,
                   bool has_latency) {
  const Request& got = row.request;
  return got.time_ns - first.request.time_ns == wanted.time_ms * 1'000'000 &&
         (got.op == Op::read) == wanted.is_read && got.offset == wanted.offset &&
         got.size == wanted.size &&
         row.latency_ns.value_or(0) == (has_latency ? 1000 * wanted.latency_us : 0);
}

/// Empty if all is well.
std::string fault_of(const PrintedFormat& format, Disturbances does, std::mt19937_64& random) {
  const std::vector<PlainRequest> requests = plain_requests(random);
  const std::string file = disturbed(format, requests, does, random);
  // Only a header or the usual kind of time tells most formats apart.
  const bool is_named = format.must_be_named || does[kNoHeader] || does[kCalendar];
  std::vector<TraceRow> rows;
  std::string said;
  const std::string refusal = failure_of([&] {
    Trace trace(stream_of(file, 512),
                {.format = is_named ? format.name : "", .columns = format.columns});
    while (const TraceRow* row = trace.next()) rows.push_back(*row);
    for (const std::string& warning : trace.warnings()) said += warning + '\n';
  });
  const auto says = [&](const char* words) {
    return (said + refusal).find(words) != std::string::npos;
  };
  const auto fault = [&](const std::string& what) {
    return fmt::format("{}; it said {}{}\n{}", what, refusal, said, file.substr(0, 3000));
  };
  if (does[kNoHeader] && !format.columns.empty() && says("header")) return {};
  if (does[kJoinedColumns] && says("run together")) return {};
  if (!refusal.empty()) return fault("it is refused");

  // A line that is cut within its last value cannot always be told from a whole one.
  if (does[kCutLine] && rows.size() == requests.size() + 1 && says("if the file was cut off"))
    rows.pop_back();
  if (rows.size() != requests.size())
    return fault(fmt::format("{} rows of {}", rows.size(), requests.size()));
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!is_as_printed(rows[i], rows[0], requests[i], format.has_latency))
      return fault(fmt::format("row {} differs", i));
  }
  if (does[kCutLine] && !says("cut")) return fault("the cut is not named");
  if (does[kLostEvents] != says("lost 7 events")) return fault("the losses are wrong");
  if (does[kUnknownOperation] != says("1 command that"))
    return fault("the unknown operations are wrong");
  const Disturbances quiet = Disturbances()
                                 .set(kNotesAbove)
                                 .set(kNoHeader)
                                 .set(kHeaderAgain)
                                 .set(kCalendar)
                                 .set(kJoinedColumns)
                                 .set(kWindows)
                                 .set(kXz)
                                 .set(kBzip2);
  return (does & ~quiet).none() && !said.empty() ? fault("there is a needless warning") : "";
}

TEST(Disturbances, AloneAndInPairsEachGivesTheSameRequestsOrNamesItsCause) {
  std::mt19937_64 random(1);
  for (const PrintedFormat& format : printed_formats()) {
    int faults = 0;
    for (std::size_t first = 0; first < kDisturbances; ++first) {
      for (std::size_t second = first; second < kDisturbances && faults < 3; ++second) {
        const std::string fault = fault_of(format, Disturbances().set(first).set(second), random);
        faults += fault.empty() ? 0 : 1;
        EXPECT_TRUE(fault.empty()) << format.name << format.columns << ", with " << first << " and "
                                   << second << ": " << fault;
      }
    }
  }
}

TEST(Disturbances, ColumnsThatRunTogetherAreNearlyAlwaysParted) {
  std::mt19937_64 random(2);
  for (const PrintedFormat& format : printed_formats()) {
    int refusals = 0;
    for (int trial = 0; trial < 20 && format.has_fixed_widths; ++trial) {
      const std::string file =
          disturbed(format, plain_requests(random), Disturbances().set(kJoinedColumns), random);
      refusals +=
          failure_of([&] { normalized(file, 512, {.columns = format.columns}); }).empty() ? 0 : 1;
    }
    EXPECT_LE(refusals, 1) << format.name;
  }
}

TEST(Disturbances, AFileWithLinesButNoRequestIsRefusedInEveryFormat) {
  for (const PrintedFormat& format : printed_formats()) {
    const std::string odd = format.print({5, true, 4096, 4096, 1000, true}, {}) + '\n';
    for (const std::string& rows : {std::string("nothing to see\n"), odd}) {
      EXPECT_TRUE(fails_with("no requests",
                             [&] {
                               normalized(format.header + '\n' + rows, 512,
                                          {.format = format.name, .columns = format.columns});
                             }))
          << format.name << rows;
    }
  }
}

TEST(Archives, OneThatExpandsTooFarIsRefusedAndADamagedOneNamed) {
  const NamedFiles parts{{"a", "time_ns,op,offset,size\n1,read,0,512\n"},
                         {"b", std::string(80 << 20, '\0')}};
  EXPECT_TRUE(fails_with("expands past the limit", [&] {
    normalized(packed(parts, ARCHIVE_FORMAT_TAR_USTAR, ARCHIVE_FILTER_ZSTD), 1 << 16);
  }));
  const std::string whole = packed({parts[0]}, ARCHIVE_FORMAT_TAR_USTAR, ARCHIVE_FILTER_XZ);
  EXPECT_EQ(normalized(whole), "1,read,0,512,\n");
  EXPECT_TRUE(
      fails_with("cannot be unpacked", [&] { normalized(whole.substr(0, whole.size() - 20)); }));
}

TEST(Archives, AMemberCanBeChosenAndUnlikeOnesAreNotMixed) {
  const std::string both = packed({{"x/a.csv", "time_ns,op,offset,size\n1,read,0,512\n"},
                                   {"x/b.csv", "3,W,0,512,1577808000000000\n"}},
                                  ARCHIVE_FORMAT_ZIP, ARCHIVE_FILTER_NONE);
  EXPECT_TRUE(fails_with("choose one with --member", [&] { normalized(both); }));
  EXPECT_EQ(normalized(both, 3, {.member = "b.csv"}), "0,write,0,512,\n");
  EXPECT_TRUE(
      fails_with("has no member 'c.csv'", [&] { normalized(both, 3, {.member = "c.csv"}); }));
}

}  // namespace
}  // namespace flashcast::testing
