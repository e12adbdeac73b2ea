#include <langinfo.h>
#include <unistd.h>

#include <clocale>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/process/interrupt.h"
#include "cli/commands.h"
#include "cli/show.h"
#include "cli/top_view.h"

// Last, and without its macros, which have names like `move` and `timeout`.
#define NCURSES_NOMACROS
#include <curses.h>

namespace flashcast::cli {
namespace {

using Style = ScreenLine::Style;

class Terminal {
 public:
  Terminal() : screen_(newterm(nullptr, stdout, stdin)) {
    if (screen_ == nullptr)
      throw Error("this terminal's type is unknown", "set TERM, or use --once");
    cbreak();
    noecho();
    keypad(stdscr, true);
    curs_set(0);
    wtimeout(stdscr, 500);
    start_color();
    use_default_colors();
    init_pair(1, COLOR_RED, -1);
  }
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal() {
    endwin();
    delscreen(screen_);
  }

  static void draw(std::span<const ScreenLine> lines) {
    werase(stdscr);
    for (int row = 0; row < LINES - 1 && row < std::ssize(lines); ++row) put(row, lines[row]);
    put(LINES - 1,
        {Style::heading, "q quit   c cgroups   arrows scroll   naive: a moving average's error"});
    wrefresh(stdscr);
  }

 private:
  static void put(int row, const ScreenLine& line) {
    const std::array<attr_t, 4> styles{A_NORMAL, A_BOLD, A_REVERSE, A_BOLD | COLOR_PAIR(1)};
    wmove(stdscr, row, 0);
    wclrtobot(stdscr);  // What ran over from a long line above.
    wattr_set(stdscr, styles.at(static_cast<std::size_t>(line.style)),
              line.style == Style::alarm ? 1 : 0, nullptr);
    waddstr(stdscr, line.text.c_str());
  }

  SCREEN* screen_;
};

int run_top(const Arguments& arguments) {
  const Connection connection = connection_from(DaemonSocket::control, arguments);
  std::ignore = std::setlocale(LC_CTYPE, "");
  TopView view(std::string_view(nl_langinfo(CODESET)) == "UTF-8");
  Json status = fetch_status(connection);
  if (arguments.has("--json")) {
    print_line(status.dump(2));
    return 0;
  }
  view.remember(status);
  if (arguments.has("--once") || ::isatty(STDOUT_FILENO) == 0 || ::isatty(STDIN_FILENO) == 0) {
    for (const ScreenLine& line : view.lay_out(status, 100, true)) print_line(line.text);
    return 0;
  }

  catch_interrupts();
  const Terminal terminal;
  bool cgroups = true;
  int first = 0;
  std::string trouble;
  while (!interrupted()) {
    std::vector<ScreenLine> lines = view.lay_out(status, static_cast<std::size_t>(COLS), cgroups);
    if (!trouble.empty()) lines.insert(lines.begin(), {Style::alarm, trouble});
    first = std::clamp(first, 0, std::max(static_cast<int>(lines.size()) - LINES + 1, 0));
    Terminal::draw(std::span(lines).subspan(first));

    switch (wgetch(stdscr)) {
      case 'q':
      case 'Q': return 0;
      case 'c': cgroups = !cgroups; break;
      case KEY_UP: --first; break;
      case KEY_DOWN: ++first; break;
      case KEY_PPAGE: first -= LINES - 2; break;
      case KEY_NPAGE: first += LINES - 2; break;
      default:
        try {
          status = fetch_status(connection);
          view.remember(status);
          trouble.clear();
        } catch (const Error& error) {
          trouble = error.what();  // The daemon may be restarting.
        }
    }
  }
  return 0;
}

}  // namespace

Command top_command() {
  return {
      "top", "Watch rates, latency and alerts by device and cgroup",
      "Each measured percentile stands beside the same percentile of the predictions. 'error' is\n"
      "their mean absolute error, and 'naive' that of a moving average.",
      with_connection(
          DaemonSocket::control,
          {{"--once", "", "Print one screen as plain text"},
           {"--json", "", "Print what one screen is made from, as `status --json` does"}}),
      run_top};
}

}  // namespace flashcast::cli
