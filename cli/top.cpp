#include <langinfo.h>
#include <unistd.h>

#include <clocale>
#include <map>
#include <nlohmann/json.hpp>

#include "base/error.h"
#include "base/process/clock.h"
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
    put(LINES - 1, {Style::heading,
                    "q quit  w who by  c cgroups  left/right 10 s  ,/. 1 min  </> 1 h  n now"});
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

TopData fetch_top(const Connection& connection, const TopSettings& settings) {
  TopData data{fetch_status(connection)};
  const auto ask = [&](Json request) {
    if (settings.moment_unix_s) request["end_unix_s"] = *settings.moment_unix_s;
    try {
      return ask_daemon(connection, request);
    } catch (const Error&) {
      return Json();  // The daemon is older, or keeps names from this socket.
    }
  };
  const std::size_t seconds = settings.history_seconds();
  data.who = ask({{"command", "who"},
                  {"by", history::kViewNames.at(static_cast<std::size_t>(settings.view))},
                  {"seconds", TopSettings::kWhoSeconds},
                  {"limit", 5},
                  {"daily", false}});
  data.blocked = ask({{"command", "blocked"}, {"seconds", TopSettings::kWhoSeconds}, {"limit", 5}});
  data.history = ask({{"command", "history"}, {"seconds", seconds}, {"columns", seconds}});
  data.explain = ask({{"command", "explain"}, {"seconds", seconds}});
  return data;
}

/// Returns false if the key changes nothing that the daemon is asked.
bool apply_key(int key, std::int64_t now_unix_s, TopSettings& settings) {
  static const std::map<int, std::int64_t> kSteps{{KEY_LEFT, -10}, {KEY_RIGHT, 10}, {',', -60},
                                                  {'.', 60},       {'<', -3600},    {'>', 3600}};
  if (const auto step = kSteps.find(key); step != kSteps.end()) {
    settings.moment_unix_s = settings.moment_unix_s.value_or(now_unix_s) + step->second;
    if (settings.moment_unix_s >= now_unix_s) settings.moment_unix_s.reset();
  } else if (key == 'n') {
    settings.moment_unix_s.reset();
  } else if (key == 'w') {
    settings.view = static_cast<history::View>((static_cast<std::size_t>(settings.view) + 1) %
                                               history::kViewNames.size());
  } else {
    return false;
  }
  return true;
}

void watch_screen(const Connection& connection, TopData data, TopSettings settings) {
  catch_interrupts();
  const Terminal terminal;
  int first = 0;
  std::string trouble;
  for (bool stale = true; !interrupted();) {
    settings.columns = static_cast<std::size_t>(COLS);
    try {
      if (stale) data = fetch_top(connection, settings);
      if (stale) trouble.clear();
    } catch (const Error& error) {
      trouble = error.what();  // The daemon may be restarting.
    }
    std::vector<ScreenLine> lines = lay_out_top(data, settings);
    if (!trouble.empty()) lines.insert(lines.begin(), {Style::alarm, trouble});
    first = std::clamp(first, 0, std::max(static_cast<int>(lines.size()) - LINES + 1, 0));
    Terminal::draw(std::span(lines).subspan(first));
    const int key = wgetch(stdscr);
    switch (key) {
      case 'q':
      case 'Q': return;
      case 'c': settings.cgroups = !settings.cgroups; break;
      case KEY_UP: --first; break;
      case KEY_DOWN: ++first; break;
      case KEY_PPAGE: first -= LINES - 2; break;
      case KEY_NPAGE: first += LINES - 2; break;
      default: break;
    }
    stale =
        apply_key(key, data.status.at("unix_time"), settings) || key == ERR || key == KEY_RESIZE;
  }
}

int run_top(const Arguments& arguments) {
  const Connection connection = connection_from(DaemonSocket::control, arguments);
  std::ignore = std::setlocale(LC_CTYPE, "");
  TopSettings settings{.unicode = std::string_view(nl_langinfo(CODESET)) == "UTF-8",
                       .view = history::view_named(arguments.text("--by"))};
  if (arguments.has("--ago"))
    settings.moment_unix_s =
        unix_seconds() -
        std::chrono::duration_cast<std::chrono::seconds>(arguments.duration("--ago")).count();
  if (terminal_columns() > 0) settings.columns = terminal_columns();
  TopData data = fetch_top(connection, settings);
  if (arguments.has("--json")) {
    print_line(data.status.dump(2));
  } else if (arguments.has("--once") || ::isatty(STDOUT_FILENO) == 0 ||
             ::isatty(STDIN_FILENO) == 0) {
    for (const ScreenLine& line : lay_out_top(data, settings)) print_line(line.text);
  } else {
    watch_screen(connection, std::move(data), settings);
  }
  return 0;
}

}  // namespace

Command top_command() {
  return {
      "top", "Watch rates, latency and alerts by device, process, file and cgroup",
      "Each measured percentile stands beside the same percentile of the predictions. 'error' is\n"
      "their mean absolute error, and 'naive' that of a moving average.",
      with_connection(
          DaemonSocket::control,
          {{"--by", "VIEW",
            "Show sources by process, pid, file, directory, cgroup, container or claim", "process"},
           {"--ago", "DURATION", "Open so far back in time"},
           {"--once", "", "Print one screen as plain text"},
           {"--json", "",
            "Print the status that one screen is made from, as `status --json` does"}}),
      run_top};
}

}  // namespace flashcast::cli
