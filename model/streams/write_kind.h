// A kind of write is a source with what varies taken out, so a new file has one at once.
#pragma once

#include <string>
#include <string_view>

#include "model/source.h"
#include "model/streams/context.h"

namespace flashcast::streams {

/// Numbers become `#`. So does a long run of hexadecimal digits, such as a WAL segment's or a hash.
std::string without_numbers(std::string_view name);

/// Of a file's path, only its name and its folder's count. bpf/tag/kinds.bpf.h gives the same
/// hashes.
WriteKind kind_of(const Source& source);
/// An application that gives lifetime hints, as RocksDB does by level, knows what no name tells.
WriteKind with_hint(WriteKind kind, unsigned hint);

/// Read ages are put in classes from 1, which each span a doubling. A negative one is none.
WriteKind with_read_age(WriteKind kind, std::int64_t read_age_ns);
inline constexpr unsigned kAnyReadAge = 255;
/// The hash of its kind's writes with that class of read age; 0 if it has no read age.
std::uint32_t aged_kind(const WriteKind& kind, unsigned read_age);

// What each of those hashes stands for, such as "db/#.sst", "db/#.sst by rocksdb:low#" and
// "db/000412.sst".
std::string pattern_name(const Source& source);
std::string kind_name(const Source& source, unsigned hint = 0);
/// For the names of `WriteKind::by_family`, such as "index/*.fdt".
Source family_of(Source source);
/// What follows a kind's name for one of its aged kinds, such as ", after reading files under 8.59
/// s old".
std::string read_age_name(unsigned read_age);
std::string file_name(const Source& source);

}  // namespace flashcast::streams
