#include "base/report/text_table.h"

#include <fmt/format.h>

#include <random>
#include <sstream>

#include "tests/unit/support.h"

namespace flashcast::testing {
namespace {

using TableLines = std::vector<std::string>;

const report::Table kDrives{
    {"drive", "GB a day", "state"},
    {{"storage1.example.org/nvme0n1", "106.2", "ok"}, {"db/sda", "7.0", "worn out by next week"}}};

TEST(TextTable, APipeGetsALineForEachRow) {
  const TableLines whole{"  drive                         GB a day  state",
                         "  storage1.example.org/nvme0n1     106.2  ok",
                         "  db/sda                             7.0  worn out by next week"};
  EXPECT_EQ(report::table_lines(kDrives, 0), whole);
  EXPECT_EQ(report::table_lines(kDrives, 63), whole);
}

TEST(TextTable, HeadingsFoldFirstAndThenLongCellsEndTheirLine) {
  EXPECT_EQ(report::table_lines(kDrives, 60),
            (TableLines{"                                 GB a",
                        "  drive                           day  state",
                        "  storage1.example.org/nvme0n1  106.2  ok",
                        "  db/sda                          7.0  worn out by next week"}));
  EXPECT_EQ(report::table_lines(kDrives, 35), (TableLines{"                 GB a",               //
                                                          "  drive           day  state",        //
                                                          "  storage1.example.org/nvme0n1",      //
                                                          "                106.2  ok",           //
                                                          "  db/sda          7.0  worn out by",  //
                                                          "                       next week"}));
}

TEST(TextTable, ColumnsThatCannotFitGoToAnotherTable) {
  EXPECT_EQ(
      report::table_lines({{"op", "p50", "p99"}, {{"read", "1000000", "2000000"}}}, 20),
      (TableLines{"  op        p50", "  read  1000000", "", "  op        p99", "  read  2000000"}));
}

TEST(TextTable, EachPartNamesItsRows) {
  const report::Table table{{"op", "model", "error", "rate"},
                            {{"read", "tree", "1000000000", "2000000000"}}};
  EXPECT_EQ(report::table_lines(table, 30),
            (TableLines{"  op    model       error", "  read  tree   1000000000", "",
                        "  op    model        rate", "  read  tree   2000000000"}));
}

TEST(TextTable, WideCharactersTakeTwoColumnsAndAPathStaysWhole) {
  EXPECT_EQ(report::table_lines({{"who", "n"}, {{"数据", "1"}, {"é", "2"}}}, 0),
            (TableLines{"  who   n", "  数据  1", "  é     2"}));
  EXPECT_EQ(report::table_lines({{}, {{"4 KiB", "/srv/my files/a long name"}}}, 28),
            (TableLines{"  4 KiB", "   /srv/my files/a long name"}));
}

TEST(TextTable, AnyTableFitsAndLosesNoWord) {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    const std::size_t limit = 40 + random() % 60;
    std::set<std::string> given;
    const auto word = [&](char letter, std::size_t most) {
      return *given
                  .insert(
                      fmt::format("{}{}", std::string(1 + random() % most, letter), given.size()))
                  .first;
    };
    report::Table table{{}, std::vector<report::Row>(1 + random() % 4)};
    for (std::size_t columns = 1 + random() % 12; columns > 0; --columns) {
      table.heading.push_back(word('h', 8) + " " + word('h', 8));
      const bool is_number = random() % 2 == 0;
      for (report::Row& row : table.rows) row.push_back(is_number ? word('9', 8) : word('w', 35));
    }
    std::set<std::string> shown;
    for (const std::string& line : report::table_lines(table, limit)) {
      ASSERT_LE(line.size(), limit) << line;
      std::istringstream words(line);
      for (std::string each; words >> each;) shown.insert(each);
    }
    ASSERT_EQ(shown, given);
  }
}

}  // namespace
}  // namespace flashcast::testing
