#include "agent/collectors/requests/channel.h"

#include <bpf/bpf.h>

#include <algorithm>
#include <utility>

#include "base/process/clock.h"

namespace flashcast {
namespace {

constexpr std::size_t kMeanRecordBytes =
    (sizeof(fc_issue) + sizeof(fc_complete)) / 2 + BPF_RINGBUF_HDR_SZ;
constexpr std::uint64_t kMostTableEntries = std::uint64_t{FC_MAX_PARTS} * FC_PART_ENTRIES;

std::map<std::string, fc_route> lay_out(std::uint32_t channel,
                                        const std::map<std::string, QueueShape>& paths) {
  std::map<std::string, fc_route> routes;
  std::uint64_t entries = 0;
  for (const auto& [name, shape] : paths) {
    const std::uint64_t wanted = std::uint64_t{shape.queues} * shape.tags;
    if (entries + wanted > kMostTableEntries) continue;
    routes[name] = {channel, static_cast<__u32>(entries), shape.queues, shape.tags};
    entries += wanted;
  }
  return routes;
}

std::size_t entries_for(const std::map<std::string, fc_route>& routes) {
  std::size_t entries = 0;
  for (const auto& [name, route] : routes) entries += std::size_t{route.queues} * route.tags;
  return entries;
}

}  // namespace

Channel::Channel(RequestCollector& probes, std::size_t ring_bytes,
                 const std::map<std::string, QueueShape>& paths)
    : maps_(probes.maps()),
      number_(probes),
      settings_(probes.channel(number_.value)),
      routes_(lay_out(number_.value, paths)),
      rings_(ring_bytes),
      counter_memory_("flashcast_count", sizeof(fc_counters), probes.rows()),
      cgroup_memory_("flashcast_group", sizeof(fc_cgroups), 1),
      table_(entries_for(routes_), maps_.overflow, number_.value),
      source_memory_("flashcast_who", sizeof(fc_source_set), probes.source_sets()),
      live_queue_(settings_, table_, probes.rows()),
      installed_(maps_to_install()),
      counters_(counter_memory_.as<fc_counters>(), cgroup_memory_.as<fc_cgroups>()[0]),
      source_tables_(probes.counts_by_source() ? source_memory_.as<fc_source_set>()
                                               : std::span<fc_source_set>(),
                     settings_),
      matcher_(table_.entries()) {
  settings_ = {.reports_all = 1,
               .shards = static_cast<__u32>(rings_.views().size()),
               .source_sets = SourceTables::sets_for(probes.rows())};
}

Channel::~Channel() {
  for (const std::string& name : traced_) number_.probes.unroute(name);
  // The overflow outlives the channel.
  for (const RequestTable::Found& found : in_flight()) table_.give_up(found);
}

std::vector<InstalledMaps::Item> Channel::maps_to_install() const {
  std::vector<InstalledMaps::Item> items{
      {maps_.counters, number_.value, counter_memory_.map.get()},
      {maps_.source_sets, number_.value, source_memory_.map.get()},
      {maps_.lanes, number_.value, live_queue_.map()},
      {maps_.cgroups, number_.value, cgroup_memory_.map.get()}};
  for (std::uint32_t part = 0; part < table_.parts().size(); ++part)
    items.push_back(
        {maps_.requests, part * FC_MAX_CHANNELS + number_.value, table_.parts()[part].map.get()});
  for (std::uint32_t shard = 0; shard < rings_.views().size(); ++shard)
    items.push_back({maps_.rings, number_.value * FC_MAX_SHARDS + shard, rings_.map(shard)});
  return items;
}

void Channel::trace(const std::vector<std::string>& paths) {
  for (const std::string& name : std::exchange(traced_, paths)) {
    if (std::ranges::count(paths, name) == 0) number_.probes.unroute(name);
  }
  for (const std::string& name : paths) {
    const fc_route route = routes_.contains(name) ? routes_.at(name) : fc_route{number_.value};
    number_.probes.route(name, route);
  }
}

bool Channel::drain(std::vector<Event>& events, std::size_t limit) {
  RingMerge merge(rings_.views(), monotonic_ns());
  caught_up_ = false;
  for (; limit > 0; --limit) {
    const fc_event* record = merge.next();
    if (record == nullptr) {
      caught_up_ = !merge.is_held_up();
      if (caught_up_) matcher_.abandon_doubted(events);
      return true;
    }
    if (record->kind == FC_EXTENT) {
      counters_.sketch(*record);
    } else {
      matcher_.add(*record, events);
    }
  }
  return false;
}

bool Channel::start_reporting(bool may_pause, std::vector<Event>& events) {
  write_shared(settings_.pause_at_bytes, may_pause ? rings_.bytes_each() / 2 : 0);
  // What is left of the run before must be read before the next can begin.
  if (read_shared(settings_.reports_all) != 0 || (may_pause && !caught_up_)) return false;
  write_shared(settings_.reports_all, 1U);
  const std::vector<RequestTable::Found> requests = in_flight();
  matcher_.doubt_all_but(requests);
  for (const RequestTable::Found& found : requests) {
    if (found.request.reported == 0 && table_.adopt(found))
      matcher_.adopt(found.key, found.request, events);
  }
  return true;
}

void Channel::pause_reporting() {
  write_shared(settings_.reports_all, 0U);
  write_shared(settings_.pause_at_bytes, rings_.bytes_each() / 2);
}

void Channel::sample(const AddressFilter& filter) {
  write_shared(settings_.unit_pages, filter.unit_pages);
  write_shared(settings_.margin_mask, filter.margin_pages - 1);
  write_shared(settings_.one_in, filter.one_in);
}

void Channel::update(Counters& counters) {
  source_tables_.update(counters, [&] { counters_.update(counters, monotonic_ns()); });
}

std::vector<RequestTable::Found> Channel::in_flight() const {
  return table_.in_flight(counters_.sum(&fc_counters::overflowed) > 0);
}

void Channel::retire(std::optional<std::uint64_t> kernel_in_flight, std::int64_t asked_ns,
                     Counters& counters) {
  // An idle device's table is not even looked at.
  if (counters.requests.in_flight() + counters.requests.in_flight(Op::other) +
          matcher_.in_flight() ==
      0)
    return;
  std::vector<RequestTable::Found> requests = in_flight();
  const std::vector<RequestTable::Found> lost = overdue(requests, asked_ns, kernel_in_flight);
  for (const RequestTable::Found& found : lost) {
    if (!table_.give_up(found)) continue;
    ++counters.requests.unmatched[Op{found.request.op}];
    live_queue_.forget(found.request);
  }
  matcher_.doubt_all_but(lost.empty() ? requests : in_flight());
}

void Channel::close(std::vector<Event>& events) {
  trace({});
  while (!drain(events, 4096)) {
  }
  matcher_.abandon_all(events);
}

void Channel::wake_at(std::size_t events) {
  write_shared(settings_.wake_at_bytes,
               events <= 1 ? events : events * kMeanRecordBytes / rings_.views().size());
}

std::size_t Channel::capacity_of(std::size_t ring_bytes) { return ring_bytes / kMeanRecordBytes; }

std::size_t Channel::memory_for(const RequestCollector& probes, std::size_t ring_bytes,
                                const std::map<std::string, QueueShape>& paths) {
  return Rings::memory_for(ring_bytes) + sizeof(fc_counters) * probes.rows() + sizeof(fc_cgroups) +
         RequestTable::memory_for(entries_for(lay_out(0, paths))) +
         sizeof(fc_source_set) * probes.source_sets();
}

}  // namespace flashcast
