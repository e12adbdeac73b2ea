#include "daemon/config/curve_keys.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <zmq.h>

#include <array>

#include "base/io/files.h"
#include "base/io/text_file.h"
#include "base/text.h"

namespace flashcast {
namespace {

constexpr std::size_t kKeyLength = 40;

}  // namespace

void check_key(const std::string& key) {
  std::array<std::uint8_t, 32> bytes{};
  if (key.size() != kKeyLength || key.find('\0') != key.npos ||
      zmq_z85_decode(bytes.data(), key.c_str()) == nullptr) {
    throw Error("that is not a CURVE key",
                "a key is the 40 characters that `flashcast keygen` writes");
  }
}

std::string read_key_file(const std::filesystem::path& path) {
  std::string key(trim(read_text_file(path, 4096)));
  try {
    check_key(key);
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", path.string(), error.what()));
  }
  return key;
}

std::string generate_key_files(const std::string& stem) {
  std::array<char, kKeyLength + 1> public_key{};
  std::array<char, kKeyLength + 1> secret_key{};
  if (zmq_curve_keypair(public_key.data(), secret_key.data()) != 0) {
    throw Error("this ZeroMQ library was built without CURVE");
  }
  const std::string secret_file = stem + ".key";
  const std::string public_file = stem + ".pub";
  for (const std::string& file : {secret_file, public_file}) {
    if (std::filesystem::exists(file)) {
      throw Error(fmt::format("{} exists already", file),
                  "choose another name, or remove it first");
    }
  }
  constexpr int kNew = O_WRONLY | O_CREAT | O_EXCL;
  write_all(open_file(secret_file, kNew, 0600).get(), fmt::format("{}\n", secret_key.data()),
            secret_file);
  write_all(open_file(public_file, kNew, 0644).get(), fmt::format("{}\n", public_key.data()),
            public_file);
  return public_key.data();
}

}  // namespace flashcast
