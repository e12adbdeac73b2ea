#include "tools/layout/sql/pgbench/commands.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/error.h"
#include "base/text.h"
#include "tools/layout/sql/tokens.h"

namespace flashcast::sql {
namespace {

class ScriptSplitter {
 public:
  ScriptSplitter(std::string_view text, const std::string& name) : text_(text), name_(name) {}

  std::vector<ScriptCommand> split() {
    // The server would take it for the statement's end.
    if (const std::size_t at = text_.find('\0'); at != text_.npos)
      throw error(at, "there is a zero byte, so this is not SQL");
    while (!scan_on()) {
    }
    end_statement(false);
    return std::move(commands_);
  }

 private:
  [[nodiscard]] Error error(std::size_t at, const char* cause) {
    return Error(fmt::format("{}, line {}: {}", name_, line_at(at), cause));
  }

  /// Places must not go back.
  std::size_t line_at(std::size_t at) {
    line_ += std::ranges::count(text_.substr(counted_, at - counted_), '\n');
    counted_ = at;
    return line_;
  }

  /// Returns false if it must be called again, since a meta-command has misled the scanner.
  bool scan_on() {
    const std::size_t from = done_;
    const Scanned scanned = scan(text_.substr(from));
    for (const std::string_view token : scanned.tokens) {
      const auto at = static_cast<std::size_t>(token.data() - text_.data());
      if (at < done_) continue;
      if (token != "\\") {
        take(token, at);
      } else if (!take_backslash(at)) {
        return false;
      }
    }
    if (scanned.unclosed_at == text_.npos) return true;
    if (from + scanned.unclosed_at < done_) return false;
    throw error(from + scanned.unclosed_at, "a quote or a comment is never closed");
  }

  void take(std::string_view token, std::size_t at) {
    const bool is_apart = at > done_ || after_comment_;
    done_ = at + token.size();
    if ((after_comment_ = is_comment(token))) {
      const std::size_t line = line_at(at);
      if (token.starts_with("--"))
        commands_.push_back({ScriptCommand::Kind::comment, std::string(trim(token.substr(2))), line,
                             statement_.empty() && ended_line_ == line});
      return;
    }
    if (token == ";" && depth_ <= 0) {
      ended_line_ = line_at(at);
      return end_statement(false);
    }
    depth_ += token == "(" ? 1 : token == ")" ? -1 : 0;
    if (statement_.empty()) first_line_ = line_at(at);
    statement_.append(is_apart && !statement_.empty() ? " " : "").append(token);
  }

  /// Returns whether the later tokens still hold.
  bool take_backslash(std::size_t at) {
    if (text_.substr(at + 1, 1) == ";") {
      done_ = at + 2;
      end_statement(true);
      return true;
    }
    end_statement(false);
    std::string command;
    for (done_ = at + 1; done_ < text_.size() && text_[done_] != '\n'; ++done_) {
      const bool goes_on = text_.substr(done_, 2) == "\\\n";
      command += goes_on ? ' ' : text_[done_];
      done_ += goes_on ? 1 : 0;
    }
    const bool is_plain =
        command.find_first_of("'\"$") == command.npos && command.find("/*") == command.npos;
    commands_.push_back({ScriptCommand::Kind::meta, std::move(command), ended_line_ = line_at(at)});
    return is_plain;
  }

  void end_statement(bool is_joined) {
    depth_ = 0;
    if (!statement_.empty())
      commands_.push_back(
          {ScriptCommand::Kind::statement, std::exchange(statement_, {}), first_line_, is_joined});
  }

  std::string_view text_;
  const std::string& name_;
  std::vector<ScriptCommand> commands_;
  std::size_t done_ = 0;
  std::size_t counted_ = 0;
  std::size_t line_ = 1;
  std::string statement_;
  std::size_t first_line_ = 0;
  std::size_t ended_line_ = 0;
  int depth_ = 0;
  bool after_comment_ = false;
};

}  // namespace

std::vector<ScriptCommand> split_script(std::string_view text, const std::string& name) {
  return ScriptSplitter(text, name).split();
}

}  // namespace flashcast::sql
