#include "base/text.h"

#include "base/numbers.h"
#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

using namespace std::chrono_literals;

TEST(Text, QuantitiesTakeUnitsInAnyCase) {
  EXPECT_EQ(parse_duration("1.5s"), 1500ms);
  EXPECT_EQ(parse_duration(" 10 MIN "), 600s);
  EXPECT_EQ(parse_size("4GiB"), 4ULL << 30);
  EXPECT_EQ(parse_size("4kb"), 4000);
  EXPECT_EQ(parse_size("512"), 512);
}

TEST(Numbers, TracesAndSheetsGroupDigitsByOneRule) {
  for (const char* text :
       {"1,234,567", "12,34,567", "1 234 567", "1'234'567", "1_234_567", "1\u202F234\u202F567"}) {
    EXPECT_EQ(parse_whole(text), 1'234'567) << text;
    EXPECT_EQ(parse_local_number(text, '.'), 1'234'567) << text;
  }
  EXPECT_EQ(parse_whole("1.234.567"), 1'234'567);
  EXPECT_EQ(parse_local_number("1.234.567", ','), 1'234'567);
  for (const char* text : {"1,23", "1,234 567", "0,123", "1234,567", "1,2345"}) {
    EXPECT_EQ(parse_whole(text), std::nullopt) << text;
    EXPECT_EQ(parse_local_number(text, '.'), std::nullopt) << text;
  }
}

TEST(Text, AnythingElseIsRefused) {
  for (const char* text : {"", "60", "s", "-1s", "nans", "1,5s", "5 parsecs"}) {
    EXPECT_TRUE(fails_with("is not a duration", [&] { parse_duration(text); })) << text;
  }
  EXPECT_TRUE(fails_with("too large", [] { parse_duration("1e30s"); }));
}

TEST(Text, QuantitiesPrintWithThreeDigits) {
  EXPECT_EQ(format_duration(84'000), "84.0 us");
  EXPECT_EQ(format_duration(999'700), "1.00 ms");
  EXPECT_EQ(format_size(4096), "4.00 KiB");
  EXPECT_EQ(format_count(123'456), "123k");
}

TEST(Text, OutsideTextCannotSteerATerminal) { EXPECT_EQ(quote("a\x1b[2J\nb"), "'a?[2J?b'"); }

TEST(Text, NoControlIsPrintableInAnyEncoding) {
  EXPECT_EQ(printable("a\x1B[2J\xC2\x9B"
                      "b\x9B"
                      "c"),
            "a?[2J?b?c");
  EXPECT_EQ(printable("日本語 ß€ 😀"), "日本語 ß€ 😀");
}

}  // namespace
}  // namespace flashcast::testing
