#include <fmt/core.h>
#include <rapidcheck.h>

#include "tests/support/synthetic.h"
#include "tests/support/trace_text.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

/// Each says: a 4 KiB read at 8 KiB that took 2 ms, and 1 ms later, an 8 KiB write at 0 that took
/// 0.5 ms.
TEST(Formats, EachIsDetectedAndGivesTheSameRequests) {
  const std::string timed = "0,read,8192,4096,2000000\n1000000,write,0,8192,500000\n";
  const std::string untimed = "0,read,8192,4096,\n1000000,write,0,8192,\n";
  const std::vector<std::tuple<std::string, std::string, std::string>> cases{
      {"msr", timed,
       "128166372000000000,web,1,Read,8192,4096,20000\n128166372000010000,web,1,Write,0,8192,"
       "5000\n"},
      {"systor", timed,
       "Timestamp,Response,IOType,LUN,Offset,Size\n1456000000.9995,0.002,R,0,8192,4096\n"
       "1456000000.9996,,,0,0,0\n1456000001.0005,0.0005,W,0,0,8192\n"},
      {"systor", timed,
       "timestamp;response;iotype;lun;offset;size\r\n7,000;0,002;r;0;8192;4096\r\n7,001;0,0005;w;0;"
       "0;8192\r\n"},
      {"biosnoop", timed,
       "TIME(s) COMM PID DISK T SECTOR BYTES QUE(ms) LAT(ms)\n0.0015 Web Content 9 sda W 0 8192 "
       "0.10 0.50\n"
       "0.0020 a 9 sda R 16 4096 0.10 2.00\n^C"},
      {"iosnoop", timed,
       "Tracing block I/O. Ctrl-C to end.\nSTARTs ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n"
       "5.001 5.0015 a b 1 WS 8,0 0 8192 0.50\n5.000 5.002 a 1 RM 8,0 16 4096 2.00\n\nEnding "
       "tracing...\n"},
      {"iosnoop-end", timed,
       "ENDs COMM PID TYPE DEV BLOCK BYTES LATms\n5.0015 a 1 W 8,0 0 8192 0.50\n5.002 a 1 R 8,0 16 "
       "4096 2.00\n"},
      {"blkparse", timed,
       "8,0 0 1 0.000 7 Q R 16 + 8 [a]\n8,0 0 2 0.001 7 D R 16 + 8 [a + b]\n8,0 0 3 0.002 7 D WS 0 "
       "+ 16 [a]\n"
       "8,0 0 4 0.0025 0 C WS 0 + 16 [0]\n8,0 0 5 0.003 0 C R 16 + 8 [0]\nCPU0 (sda):\n"},
      {"ftrace", timed,
       " a b-7 [000] ..... 9.000: block_rq_issue: 8,0 R 4096 () 16 + 8 be,0,4 [a b]\n"
       " a 7 [000] 9.001: block:block_rq_issue: 8,0 W 8192 () 0 + 16 [a]\n"
       " <idle>-0 [000] d.h1. 9.0015: block_rq_complete: 8,0 W () 0 + 16 [0]\n"
       " <idle>-0 [000] d.h1. 9.002: block_rq_complete: 8,0 R () 16 + 8 be,0,4 [0]\n"},
      {"fio-latency", timed,
       "2, 500000, 1, 8192, 0, 0, 77001000000\n2, 2000000, 0, 4096, 8192, 0, 77000000000\n"},
      {"fio-iolog", untimed,
       "fio version 3 iolog\n1 f add\n2 f open\n500 f read 8192 4096\n1500 f write 0 8192\n1600 f "
       "close\n"},
      {"fio-iolog", untimed,
       "fio version 2 iolog\nf add\nf open\nf read 8192 4096\nf wait 1000 0\nf write 0 8192\n"},
      {"alibaba", untimed, "3,R,8192,4096,1577808000000000\n3,W,0,8192,1577808000001000\n"},
      {"spc", untimed, "0,16,4096,r,0.500000\n0,0,8192,W,0.501000\n"},
      {"fiu", untimed,
       "5000000 1 my app 16 8 R 6 0 0123456789abcdef0123456789abcdef\n6000000 1 x 0 16 W 6 0 "
       "0123456789abcdef0123456789abcdef\n"},
      {"cloudphysics", untimed,
       "version,time,op,size,lbn\n1,9000,28,4096,16\n1,9500,12,36,0\n1,10000,2A,8192,0\n"}};
  for (const auto& [format, expected, file] : cases) {
    Trace trace(stream_of(file, 7), {});
    EXPECT_EQ(rows_of(trace), expected) << file;
    EXPECT_EQ(trace.info().format, format);
  }
}

TEST(Formats, WhereTheCodingCannotBeKnownItAsks) {
  for (const auto& [format, file, expected] :
       std::vector<std::tuple<std::string, std::string, std::string>>{
           {"tencent", "1538323199,16,8,0,5\n", "0,read,8192,4096,\n"},
           {"disksim", "938513000 4 16 8 0\n", "0,write,8192,4096,\n"},
           {"flashnet", "0.000,134,1,4096,8192,0.100,4096\n", "0,read,8192,4096,134000\n"}}) {
    EXPECT_TRUE(fails_with("--format " + format, [&file = file] { normalized(file); }));
    EXPECT_EQ(normalized(file, 3, {.format = format}), expected);
  }
}

TEST(Formats, AMappingReadsAnyOtherTable) {
  EXPECT_EQ(normalized("My export\nLen\tKind\tWhen (ms)\tPage\n1\tGET\t1.5\t3\n2\tPUT\t2\t0\n", 3,
                       {.columns = "time=when (ms):ms, op=Kind, offset=Page:4KiB, size=1:sectors, "
                                   "read=get, write=put/post"}),
            "0,read,12288,512,\n500000,write,0,1024,\n");
  const auto with = [](const char* columns) {
    return [columns] { normalized("a,b,c,d\n1,7,3,4\n", 3, {.columns = columns}); };
  };
  EXPECT_TRUE(
      fails_with("'time=a': it needs a unit", with("time=a,op=b,offset=c:bytes,size=d:bytes")));
  EXPECT_TRUE(fails_with("must all be mapped", with("time=a:s")));
  EXPECT_TRUE(fails_with("no header with the column 'e'",
                         with("time=a:s,op=b,offset=c:bytes,size=e:bytes")));
  EXPECT_TRUE(fails_with("'7' in line 2; say what each means",
                         with("time=a:s,op=b,offset=c:bytes,size=d:bytes")));
}

TEST(Formats, OneOfSeveralDevicesCanBeChosen) {
  const std::string file =
      "1,R,0,512,1577808000000000\n2,W,0,512,1577808000000001\n1,W,9,512,1577808000000003\n";
  EXPECT_EQ(normalized(file, 3, {.device = "1"}), "0,read,0,512,\n3000,write,9,512,\n");
  EXPECT_TRUE(
      fails_with("no device '7'; it has 1 2", [&] { normalized(file, 3, {.device = "7"}); }));
}

TEST(Formats, FioLogsThatAreNotPerRequestAreRefused) {
  EXPECT_TRUE(fails_with("log_avg_msec", [] { normalized("1000, 53000, 0, 0, 0\n"); }));
  Trace trace(stream_of("1, 53000, 0, 4096, 0\n"), {});
  EXPECT_FALSE(trace.next()->request.has_address());
  EXPECT_NE(trace.warnings().at(0).find("log_offset=1"), std::string::npos);
}

std::string blkparse(std::initializer_list<const char*> events) {
  std::string text;
  int time = 0;
  for (const char* event : events)
    text += fmt::format("8,0 0 1 0.{:09} 7 {}\n", ++time * 10, event);
  return normalized(text);
}

TEST(BlockEvents, AFlushSequenceHasOneWriteAndOneSync) {
  EXPECT_EQ(blkparse({"D WFS 8 + 8 [a]", "C WFS 8 + 8 [0]", "D FN [k]", "C FN 0 [0]", "C WFS 8 [0]",
                      "C WS 0 [0]"}),
            "0,write,4096,4096,10\n20,sync,0,0,10\n");
}

TEST(BlockEvents, APartialCompletionAndRequeueMakeOneRequest) {
  EXPECT_EQ(blkparse({"D R 8 + 16 [a]", "C R 8 + 8 [0]", "R R 16 + 8 [0]", "D R 16 + 8 [a]",
                      "C R 16 + 8 [0]"}),
            "0,read,4096,8192,40\n");
}

TEST(BlockEvents, TwinsFinishInTurnButALostCompletionShiftsNothing) {
  EXPECT_EQ(blkparse({"D R 8 + 8 [a]", "D R 8 + 8 [a]", "C R 8 + 8 [0]", "C R 8 + 8 [0]"}),
            "0,read,4096,4096,20\n10,read,4096,4096,20\n");
  EXPECT_EQ(blkparse({"D FN [k]", "D W 0 + 8 [a]", "C W 0 + 8 [0]", "D FN [k]", "C FN 0 [0]"}),
            "0,sync,0,0,\n10,write,0,4096,10\n30,sync,0,0,10\n");
}

TEST(Order, RowsInCompletionOrderComeOutAsAStableSortWould) {
  EXPECT_TRUE(rc::check([](std::uint8_t seed) {
    std::vector<TracedRequest> rows = synthetic_trace(400, seed);
    const auto text = [&] {
      std::string all;
      for (const TracedRequest& row : rows) append_trace_row(all, row), all += '\n';
      return all;
    };
    std::ranges::sort(
        rows, {}, [](const TracedRequest& row) { return row.request.time_ns + *row.latency_ns; });
    const std::string file = std::string(kTraceCsvHeader) + '\n' + text();
    std::ranges::stable_sort(rows, {},
                             [](const TracedRequest& row) { return row.request.time_ns; });
    RC_ASSERT(normalized(file, 4096, {.reorder_window = 70}) == text());
  }));
}

TEST(Order, ARowBeyondTheWindowIsAnError) {
  const std::string file =
      "time_ns,op,offset,size\n5,read,0,1\n6,read,0,1\n7,read,0,1\n1,read,0,1\n";
  EXPECT_TRUE(fails_with("request 4 was issued 4 ns before",
                         [&] { normalized(file, 3, {.reorder_window = 2}); }));
  EXPECT_TRUE(normalized(file, 3, {.reorder_window = 3}).starts_with("1,read"));
}

}  // namespace
}  // namespace flashcast::testing
