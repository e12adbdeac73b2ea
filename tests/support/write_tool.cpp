// Writes through the client library, for the system tests.
//
//     write_tool FILE RUNTIME_DIR ROUTE[,split][,sync][,buffered] OFFSET:BYTES:STREAM...
//
// ROUTE is forced with 8 streams, unless it is "found". STREAM is "table" to look it up. Each 512
// bytes repeat their own offset. It sends one batch, and prints JSON.

#include <fcntl.h>
#include <flashcast/streams.h>
#include <fmt/format.h>

#include <cstdlib>
#include <vector>

int main(int argc, char** argv) try {
  using namespace flashcast::client;
  const std::vector<std::string> words(argv, argv + argc);
  const auto has = [&](const char* word) { return words.at(3).find(word) != std::string::npos; };
  WriterOptions options{words.at(2), has("split")};
  for (const Route route : {Route::write_stream, Route::nvme_streams, Route::nvme_fdp}) {
    if (has(name_of(route))) options.force = {route, 8};
  }
  const int flags = O_WRONLY | (has("buffered") ? 0 : O_DIRECT) | (has("sync") ? O_DSYNC : 0);
  StreamWriter writer(::open(argv[1], flags | O_CLOEXEC), options);

  std::vector<StreamWriter::Write> writes;
  for (const std::string& word : std::span(words).subspan(4)) {
    const std::uint64_t offset = std::stoull(word);
    const std::size_t bytes = std::stoull(word.substr(word.find(':') + 1));
    const std::string stream = word.substr(word.rfind(':') + 1);
    auto* data = static_cast<std::uint64_t*>(std::aligned_alloc(4096, (bytes / 4096 + 1) * 4096));
    for (std::size_t i = 0; i < bytes / 8; ++i) data[i] = offset + i * 8 / 512 * 512;
    writes.push_back({{reinterpret_cast<std::byte*>(data), bytes}, offset});
    if (stream != "table") writes.back().stream = std::stoul(stream);
  }
  writer.write(writes);

  std::vector<std::int64_t> results;
  for (const StreamWriter::Write& write : writes) {
    results.push_back(write.result);
    std::free(const_cast<std::byte*>(write.data.data()));
  }
  fmt::print(
      R"({{"route":"{}","explanation":"{}","results":[{}],"tagged":{},"plain":{},"refused":{}}})",
      name_of(writer.route().route), writer.route().explanation, fmt::join(results, ","),
      writer.counts().tagged, writer.counts().plain, writer.counts().refused);
  return 0;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
