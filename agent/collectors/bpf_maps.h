#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "base/io/files.h"

namespace flashcast {

/// For a call that has just failed and set errno, as libbpf's do.
Error refusal(std::string_view action);

/// For a value that the probes change under our feet.
template <typename Number>
Number read_shared(const Number& value) {
  return __atomic_load_n(&value, __ATOMIC_ACQUIRE);
}

/// Stores only a change, so that the probes' processors keep the cache line.
template <typename Number, typename Value>
void write_shared(Number& place, Value value) {
  if (read_shared(place) != value) std::atomic_ref(place).store(static_cast<Number>(value));
}

/// A part of a map, mapped until the last copy goes.
std::shared_ptr<std::byte> map_memory(int map, std::size_t offset, std::size_t bytes,
                                      bool writable);

/// A BPF array that this process reads and writes as memory.
struct MappedArray {
  /// Only the probes can change one that is not `writable`, whoever gets its descriptor.
  MappedArray(const char* name, std::size_t element_bytes, std::size_t count, bool writable = true);

  template <typename Element>
  [[nodiscard]] std::span<Element> as() const {
    return {reinterpret_cast<Element*>(memory.get()), size};
  }

  Descriptor map;
  std::size_t size;
  std::shared_ptr<std::byte> memory;
};

/// Maps that have been put into the probes' maps of maps, and are taken out when this goes.
class InstalledMaps {
 public:
  struct Item {
    int outer;
    std::uint32_t key;
    int inner;
  };

  explicit InstalledMaps(std::vector<Item> items);
  InstalledMaps(const InstalledMaps&) = delete;
  InstalledMaps& operator=(const InstalledMaps&) = delete;
  ~InstalledMaps() { remove(); }

 private:
  void remove() const;

  std::vector<Item> items_;
};

}  // namespace flashcast
