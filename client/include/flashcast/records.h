#pragma once

// The payloads of the `predict.bin` and `outcome.bin` topics: a BatchHeader, then its records.
// Everything is little-endian. Later releases may add fields at the end of a header or a record,
// so a reader steps by the sizes that the header gives; `decode_batch` does.

#include <bit>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <string_view>
#include <vector>

namespace flashcast::client {

static_assert(std::endian::native == std::endian::little);

enum class Operation : std::uint8_t { read, write, sync, discard };

struct BatchHeader {
  std::uint32_t schema;
  std::uint16_t header_bytes;
  std::uint16_t record_bytes;
  std::uint64_t count;
  std::uint64_t sequence;
  std::uint64_t model_version;  ///< 0 if the moving average answered.
};

struct PredictionRecord {
  std::uint64_t id;
  std::int64_t time_ns;
  std::uint64_t offset;
  std::uint64_t size;
  std::int64_t predicted_ns;
  std::int64_t p99_ns;
  std::uint64_t cgroup;
  std::uint16_t flags;
  Operation op;
  std::uint8_t unused8;
  std::uint32_t unused32;
};

struct OutcomeRecord {
  std::uint64_t id;
  std::int64_t latency_ns;
  std::int32_t error;       ///< An errno value; 0 on success.
  std::uint32_t unmatched;  ///< 1 if the completion was never seen; the latency is then 0.
};

static_assert(sizeof(BatchHeader) == 32 && sizeof(PredictionRecord) == 64 &&
              sizeof(OutcomeRecord) == 24);

template <typename Record>
struct Batch {
  BatchHeader header;
  std::vector<Record> records;
};

/// Throws std::runtime_error if the payload is not a batch of such records.
template <typename Record>
Batch<Record> decode_batch(std::string_view payload) {
  Batch<Record> batch{};
  const BatchHeader& header = batch.header;
  if (payload.size() >= sizeof(header)) std::memcpy(&batch.header, payload.data(), sizeof(header));
  if (header.header_bytes < sizeof(header) || header.header_bytes > payload.size() ||
      header.record_bytes < sizeof(Record) ||
      header.count != (payload.size() - header.header_bytes) / header.record_bytes) {
    throw std::runtime_error("the payload is not a batch of flashcast records");
  }
  batch.records.resize(header.count);
  const char* next = payload.data() + header.header_bytes;
  for (Record& record : batch.records) {
    std::memcpy(&record, next, sizeof(record));
    next += header.record_bytes;
  }
  return batch;
}

}  // namespace flashcast::client
