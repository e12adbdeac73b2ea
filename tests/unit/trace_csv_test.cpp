#include <rapidcheck.h>

#include "base/io/csv.h"
#include "tests/support/synthetic.h"
#include "tests/support/trace_text.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

std::string with_header(const std::string& rows) {
  return std::string(kTraceCsvHeader) + "\n" + rows;
}

std::string utf16(const std::string& ascii, bool little) {
  std::string wide;
  for (const char c : ascii) wide += little ? std::string{c, 0} : std::string{0, c};
  return wide;
}

TEST(TraceCsv, OrdinaryFormsReadAsTheCleanOne) {
  const std::string rows = "0,read,1048576,4096,90\n5,sync,0,0,\n";
  for (const std::string& file : std::vector<std::string>{
           with_header(rows),
           with_header("0e0,read,1.048576E+06,4.096000000000000000e+03,9e1\n5,sync,0,0\n"),
           "\xEF\xBB\xBF" + with_header(rows),
           "\xFF\xFE" + utf16(with_header(rows), true),
           utf16(with_header(rows), false),
           "Time NS;OP;Offset;Size;Latency (ns)\r\n0;READ;1.048.576;4 "
           "096;90,0\r\n5;Sync;;;\r\n;;;;\r\n",
           "My "
           "trace\n\nsep=\t\nsize\top\toffset\tlatency_ns\ttime_ns\n4096\tread\t1048576\t90."
           "0\t0\n0\tsync\t-1\tNA\t5",
           "\"time_ns\",\"op\",\"offset\",\"size\",\"latency_ns\",note\r0, read "
           ",\"1,048,576\",\"4,096\",+90,\"a\"\"\nb\"\r# x\r5,sync,0,0\r",
       }) {
    EXPECT_EQ(normalized(file), rows) << file;
  }
}

TEST(TraceCsv, ABadRowNamesItsLineColumnAndValue) {
  for (const auto& [row, message] : std::vector<std::pair<std::string, std::string>>{
           {"9,,0,0,1", "t.csv, line 3: op is missing"},
           {"9,read,-4,0,1", "line 3: offset is '-4'"},
           {"9,read,0,4k,1", "size is '4k'"},
           {"#VALUE!,read,0,1,1", "time_ns is '#VALUE!'"},
           {"9.16E+08,read,0,1,1", "time_ns is '9.16E+08'"},
           {"9,read,0", "size is missing"},
           {"9.5,read,0,1,1", "time_ns is '9.5'"},
           {"9,read,0,4.096,1", "size is '4.096'"},
           {"9,read,0,1,1.000", "latency_ns is '1.000'"},
           {"9,read,1.2E+11,1,1", "offset is '1.2E+11'"},
           {"99999999999999999999,read,0,1,1", "time_ns is"},
           {"9,read,0,4,096,1", "6 fields and the header has 5"},

           {"9,\"read,0,1,1\n10,read,0,1,1", "line 3: a quote"},
           {std::string(70'000, '1'), "line 3: the line is longer"}}) {
    EXPECT_TRUE(fails_with(
        message, [&row = row] { normalized(with_header("5,read,0,1,1\n" + row + '\n'), 4096); }));
  }
}

TEST(TraceCsv, ABadHeaderIsExplained) {
  EXPECT_TRUE(fails_with("is empty", [] { normalized(""); }));
  EXPECT_TRUE(fails_with("give it the header time_ns,op", [] { normalized("0,read,0,1,1\n"); }));
  EXPECT_TRUE(
      fails_with("no column 'time_ns'", [] { normalized("time_us,op,offset,size,latency_ns\n"); }));
  EXPECT_TRUE(fails_with("'op' twice", [] { normalized("time_ns,op,OP,offset,size\n"); }));
}

TEST(TraceCsv, WhatIsWrittenReadsBack) {
  std::string rows;
  for (const TracedRequest& row : synthetic_trace(20'000, 1)) {
    append_trace_row(rows, row);
    rows += '\n';
  }
  EXPECT_EQ(normalized(with_header(rows), 100'003), rows);
}

TEST(TraceCsv, ALastRowWithoutALineEndIsReadAndPointedOut) {
  for (const std::string end : {"", "\n"}) {
    Trace trace(stream_of("time_ns,op,offset,size,latency_ns\n1,read,0,512,12000" + end), {});
    EXPECT_EQ(rows_of(trace), "1,read,0,512,12000\n");
    EXPECT_EQ(trace.warnings().size(), end.empty() ? 1 : 0);
  }
}

TEST(Csv, AnyTextSurvivesAsAField) {
  EXPECT_TRUE(rc::check([](const std::string& middle) {
    const std::string text = "a" + middle + "z";
    std::string record = "1,";
    csv::append_field(record, text);
    csv::Splitter splitter;
    RC_ASSERT(splitter.split(record, ','));
    RC_ASSERT(splitter.fields() == (std::vector<std::string_view>{"1", text}));
  }));
}

TEST(Csv, FormulasAreDefusedAndNumbersAreNot) {
  std::string line;
  for (const char* text : {"=1+1", "-5", "@x", "-"}) csv::append_field(line += ' ', text);
  EXPECT_EQ(line, " '=1+1 -5 '@x -");
}

}  // namespace
}  // namespace flashcast::testing
