#include "agent/names/commands.h"

#include <algorithm>
#include <array>
#include <utility>

#include "base/text.h"

namespace flashcast {
namespace {

constexpr std::string_view kMask = "***";
constexpr std::string_view kBlanks = " \t\r\n";

bool names_a_secret(std::string_view name) {
  constexpr std::array kParts{"pass", "pwd", "secret", "token", "credential", "auth", "cookie"};
  const std::string lower = to_lower(name);
  return lower.ends_with("key") || std::ranges::any_of(kParts, [&](const char* part) {
           return lower.find(part) != std::string::npos;
         });
}

/// The letter of the option with which that program takes a password; empty if it has none.
std::string_view secret_letter_of(std::string_view word) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 11> kPrograms{{
      {"mysql", "p"},
      {"mariadb", "p"},
      {"mongo", "p"},
      {"sshpass", "p"},
      {"cqlsh", "p"},
      {"redis-", "a"},
      {"valkey-", "a"},
      {"curl", "u"},
      {"ldap", "w"},
      {"ipmitool", "P"},
      {"sqlcmd", "P"},
  }};
  const std::string_view program = word.substr(word.find_last_of("/(`'\";|&") + 1);
  for (const auto& [start, letter] : kPrograms) {
    if (program.starts_with(start)) return letter;
  }
  return {};
}

/// Where the value starts in `name=value` or `name:value`, if the name is a secret's. It may lie
/// within the word, as in a URL's query.
std::size_t start_of_secret(std::string_view word) {
  for (std::size_t at = 0; (at = word.find_first_of("=:", at)) != word.npos; ++at) {
    const std::string_view before = word.substr(0, at);
    if (names_a_secret(before.substr(before.find_last_of("/?&;,=:") + 1))) return at + 1;
  }
  return word.npos;
}

/// Masks the password of `user:password@host`, with or without a scheme.
std::string without_login(std::string_view word, bool may_be_cut) {
  const std::size_t scheme = word.find("://");
  const std::size_t user = scheme == word.npos ? 0 : scheme + 3;
  std::size_t end = word.rfind('@');
  if (end == word.npos && may_be_cut) end = word.size();
  if (end == word.npos || end < user) return std::string(word);
  const std::size_t colon = word.find(':', user);
  // Over HTTP, a user without a password is a token.
  const bool is_token = scheme != word.npos && word.substr(0, scheme).find("http") != word.npos &&
                        word.find('/', user) >= end;
  if (colon >= end && !is_token) return std::string(word);
  return std::string(word.substr(0, colon < end ? colon + 1 : user))
      .append(kMask)
      .append(word.substr(end));
}

/// It goes word by word, since one argument can hold a script, a title or a connection string. A
/// secret may have spaces, so the rest of its argument goes with it.
class CommandMasker {
 public:
  std::string mask(std::string_view argument, bool is_cut) {
    std::string shown;
    for (std::size_t at = 0; (at = argument.find_first_not_of(kBlanks, at)) != argument.npos;) {
      const std::string_view word = argument.substr(at, argument.find_first_of(kBlanks, at) - at);
      at += word.size();
      if (!shown.empty()) shown += ' ';
      const std::size_t secret = secret_in(word);
      if (secret != word.npos) return shown + without_login(word.substr(0, secret), false) += kMask;
      shown += without_login(word, is_cut && at == argument.size());
    }
    return shown;
  }

 private:
  /// Whether the next word is a secret, as after `--password`, `-su` or `secret_access_key`.
  [[nodiscard]] bool announces_a_secret(std::string_view word) const {
    if (word.find_first_of("=/") != word.npos) return false;
    if (!word.starts_with('-'))
      return to_lower(word) == "password" || (word.find('_') != word.npos && names_a_secret(word));
    if (word.starts_with("--")) return names_a_secret(word) || (word == "--user" && takes('u'));
    return names_a_secret(word) || (word.size() <= 5 && takes(word.back()));
  }

  std::size_t secret_in(std::string_view word) {
    // What seemed to announce one may have been a switch, and this word the next option.
    if (std::exchange(secret_follows_, announces_a_secret(word)) && !word.starts_with("--"))
      return 0;
    if (word.size() > 2 && word[0] == '-' && takes(word[1])) return 2;
    if (word.starts_with("--user=") && takes('u')) return word.find('=') + 1;
    letters_ += secret_letter_of(word);
    return start_of_secret(word);
  }

  [[nodiscard]] bool takes(char letter) const { return letters_.find(letter) != letters_.npos; }

  std::string letters_;  ///< Of each program that has been named so far.
  bool secret_follows_ = false;
};

}  // namespace

std::string masked_command(std::string_view arguments, bool is_cut) {
  // A title is padded to the length of the arguments that it has replaced.
  const std::size_t length = arguments.find_last_not_of(std::string_view(" \0", 2)) + 1;
  is_cut &= length + 2 > arguments.size();
  arguments = arguments.substr(0, length);
  CommandMasker masker;
  std::string command;
  while (!arguments.empty()) {
    const std::string_view argument = arguments.substr(0, arguments.find('\0'));
    arguments.remove_prefix(std::min(argument.size() + 1, arguments.size()));
    const std::string shown = masker.mask(argument, is_cut && arguments.empty());
    if (!shown.empty()) command.append(command.empty() ? "" : " ").append(shown);
  }
  return is_cut ? command + "..." : command;
}

}  // namespace flashcast
