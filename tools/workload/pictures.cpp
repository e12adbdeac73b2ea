#include "tools/workload/pictures.h"

#include <fmt/core.h>

#include "tools/workload/warehouse.h"

namespace flashcast::workload {
namespace {

constexpr const char* kGalleryHead = R"(<!doctype html>
<html lang=en><head><meta charset=utf-8><title>flashcast workloads</title>
<meta http-equiv=Content-Security-Policy content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<meta name=viewport content="width=device-width">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 }
header { position: sticky; top: 0; background: #f2f5f9; border-bottom: 1px solid #ccd3dc; padding: .7em 1em }
h1 { font-size: 1.3em; display: inline; margin-right: 1em } header label { margin-right: 1em; white-space: nowrap }
input[type=text] { width: 5em } input:invalid { outline: 2px solid #d55e00 }
output { display: block; margin-top: .5em; font-family: monospace; user-select: all; overflow-wrap: anywhere }
main { display: grid; grid-template-columns: repeat(auto-fill, minmax(350px, 1fr)); gap: 12px; padding: 1em }
main label { border: 2px solid #e4e8ee; border-radius: 6px; padding: .5em; cursor: pointer; overflow-wrap: anywhere }
main label:has(:checked) { border-color: #0072b2 } small { display: block; color: #4a5565 }
svg { width: 100%; font-size: 13px } svg text { fill: #374151 }
</style></head><body><form>
<header><h1>Workloads</h1>
<label>Size <input type=text name=size value=1GiB required pattern="[0-9.]+ ?[A-Za-z]*"></label>
<label>Duration <input type=text name=duration value=60s required pattern="[0-9.]+ ?[A-Za-z]+"></label>
<label>Noise <input type=text name=noise value=0% required pattern="[0-9.]+%?"></label>
<label><input type=checkbox name=fio> As a fio job</label>
<output></output></header><main>
)";

constexpr const char* kGalleryFoot = R"(</main></form><script>
const form = document.forms[0];
const quoted = word => /^[\w%.\/][\w%.\/-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
function compose() {
  const data = new FormData(form);
  const words = ["flashcast", "workload", "generate"].concat(data.getAll("name").map(quoted));
  for (const flag of ["size", "duration", "noise", "patterns"])
    for (const value of data.getAll(flag)) words.push("--" + flag, quoted(value));
  if (data.has("fio")) words.push("--fio");
  document.querySelector("output").textContent =
      data.has("name") ? words.join(" ") : "Tick one or more pictures to get their command.";
}
form.addEventListener("input", compose);
form.addEventListener("submit", event => event.preventDefault());
compose();
</script></body></html>
)";

}  // namespace

report::Chart draw(std::span<const Strand> strands, const Scale& scale) {
  constexpr double kDots = 6000;
  double requests = 0;
  for (const Strand& strand : strands) requests += static_cast<double>(strand.count);
  const double step = std::max(requests / kDots, 1.0);
  std::vector<report::Series> series{{"read"}, {"write"}};
  for (std::uint64_t seed = 1; const Strand& strand : strands) {
    ++seed;
    for (std::uint64_t dot = 0; static_cast<double>(dot) * step < static_cast<double>(strand.count);
         ++dot) {
      const Request request =
          strand.request(static_cast<std::uint64_t>(static_cast<double>(dot) * step), seed);
      if (request.op != Op::discard)
        series[request.op == Op::read ? 0 : 1].points.emplace_back(request.time_ns, request.offset);
    }
  }
  return draw(series, scale);
}

report::Chart draw(std::span<const report::Series> series, const Scale& scale) {
  return scatter_chart(
      {"time", report::Unit::nanoseconds, 0, static_cast<double>(scale.duration_ns)},
      {"address", report::Unit::bytes, 0, static_cast<double>(scale.bytes)}, series);
}

std::string gallery_page(const std::vector<std::string>& folders) {
  using report::escape;
  constexpr Scale kDrawnScale{std::uint64_t{4} << 30, 60'000'000'000};
  const Warehouse warehouse(folders);
  std::string page = kGalleryHead;
  for (const Pattern& pattern : warehouse.all()) {
    page += fmt::format(
        "<label><input type=checkbox name=name value=\"{0}\"> <b>{0}</b> "
        "{1}{2}<small>{3}</small></label>\n",
        escape(pattern.name), escape(pattern.title),
        draw(strands_of({&pattern, 1}, kDrawnScale), kDrawnScale).svg, escape(pattern.description));
  }
  for (const std::string& folder : folders)
    page += fmt::format("<input type=hidden name=patterns value=\"{}\">\n", escape(folder));
  return page + kGalleryFoot;
}

}  // namespace flashcast::workload
