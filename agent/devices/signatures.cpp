#include "agent/devices/signatures.h"

#include <blkid/blkid.h>
#include <fmt/format.h>

#include <memory>

#include "base/error.h"
#include "base/io/files.h"
#include "base/text.h"

namespace flashcast {

std::vector<std::string> find_signatures(const std::filesystem::path& path) {
  const std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)> probe(
      blkid_new_probe_from_filename(path.c_str()), blkid_free_probe);
  if (!probe) throw errno_error("look for signatures on", path);
  // One with a bad checksum may still be somebody's only copy.
  blkid_probe_enable_superblocks(probe.get(), 1);
  blkid_probe_set_superblocks_flags(probe.get(),
                                    BLKID_SUBLKS_TYPE | BLKID_SUBLKS_LABEL | BLKID_SUBLKS_BADCSUM);
  blkid_probe_enable_partitions(probe.get(), 1);
  // Otherwise a GPT that has lost its protective MBR is not looked for.
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_FORCE_GPT);
  const auto value = [&](const char* name) {
    const char* text = nullptr;
    return blkid_probe_lookup_value(probe.get(), name, &text, nullptr) == 0 ? std::string(text)
                                                                            : "";
  };

  std::vector<std::string> found;
  int status = 0;
  while ((status = blkid_do_probe(probe.get())) == 0) {
    if (!value("TYPE").empty()) {
      found.push_back(value("LABEL").empty() ? value("TYPE")
                                             : value("TYPE") + " " + quote(value("LABEL")));
    } else if (!value("PTTYPE").empty()) {
      found.push_back(fmt::format("a {} partition table", value("PTTYPE")));
    }
  }
  if (status < 0 && found.empty()) throw errno_error("look for signatures on", path);
  return found;
}

void refuse_to_replace_image(const std::filesystem::path& path) {
  std::error_code missing;
  if (!std::filesystem::is_regular_file(path, missing)) return;
  std::vector<std::string> found;
  try {
    found = find_signatures(path);
  } catch (const Error&) {
    return;  // It is unreadable, or too short to hold one.
  }
  if (found.empty()) return;
  throw Error(fmt::format("{} holds {}, which the output would replace", path.string(),
                          fmt::join(found, " and ")),
              "give the output another name, or remove that file first");
}

}  // namespace flashcast
