"""Checks that includes run one way, and that no two types share a name.

Usage: check_structure.py [ROOT]. docs/architecture.md explains the layers.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

PURE_BASE = ("base/archive.h", "base/error.h", "base/scramble.h", "base/sealed.h", "base/stored_json.h", "base/text.h")
CORE = ("base/", "model/", "agent/", "trace/", "history/")
TOOL = (*CORE, "tools/common/")
REPORTING = ("base/", "daemon/config/", "daemon/snapshot/", "daemon/topics/")
STAGE = (*CORE, "client/", *REPORTING, "daemon/feeds/event_feed.h", "daemon/state/")

# What each folder may include besides itself: folders, or single headers. The first that fits counts.
MAY_INCLUDE: dict[str, tuple[str, ...]] = {
    "base": (),
    "bpf": (),
    "kmod": (),
    "model": PURE_BASE,
    "trace": ("base/", "model/"),
    "history": ("base/", "model/", "trace/"),
    "agent": ("base/", "model/", "bpf/"),
    # Applications load the library, so it takes only what compiles into it.
    "client": ("bpf/live_queue.h", "model/forecast/queue_model.h", "model/streams/context.h"),
    "daemon/config": ("base/", "trace/", "agent/collectors/collector.h", "flashcast/"),
    "daemon/snapshot": ("base/", "model/", "history/history.h", "agent/collectors/collector.h"),
    "daemon/topics": ("base/", "model/", "flashcast/"),
    # Reports read snapshots, and so can neither hold a worker up nor wait for one.
    "daemon/serve": REPORTING,
    "daemon/state": (*CORE, "daemon/snapshot/"),
    "daemon/feeds": (*CORE, "daemon/config/", "daemon/state/"),
    "daemon/stages": STAGE,
    # It knows no stage by name.
    "daemon/pipeline": (*STAGE, "daemon/feeds/", "daemon/stages/context.h", "daemon/stages/stage.h"),
    "daemon": (*CORE, "client/", "flashcast/"),
    "tools/common": CORE,
    "tools/load": CORE,
    "tools/calibrate": (*CORE, "tools/load/"),
    "tools/estimate": (*TOOL, "tools/calibrate/", "tools/load/"),
    "tools/evaluate": TOOL,
    "tools/layout": (*TOOL, "tools/calibrate/", "tools/load/"),
    "tools/place": TOOL,
    "tools/streams": (*TOOL, "tools/workload/"),
    "tools/traces": TOOL,
    "tools/workload": (*TOOL, "tools/load/", "tools/traces/", "flashcast/"),
    "cli": (*CORE, "daemon/", "tools/", "flashcast/"),
}
UNLAYERED = ("build", "docs", "tests", ".")
INCLUDE = re.compile(r'^\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)')
# At namespace scope. A nested type is named by its owner too.
TYPE = re.compile(r"^(?:class|struct|enum class) ([A-Z]\w*)(?: final)? *(?:\{|:[^:])")


def sources(root: Path) -> Iterator[str]:
    for folder in sorted(root.iterdir()):
        if folder.is_dir() and not folder.name.startswith(UNLAYERED):
            files = (path for path in sorted(folder.rglob("*")) if path.suffix in (".c", ".cpp", ".h"))
            yield from (str(path.relative_to(root)) for path in files)


def reaches_into_another_stage(file: str, header: str) -> bool:
    own, other = (re.match(r"daemon/stages/(\w+)/", path) for path in (file, header))
    return bool(own and other and own[1] != other[1] and not header.endswith("/settings.h"))


def wrong_includes(root: Path, file: str) -> Iterator[str]:
    layer = next((name for name in MAY_INCLUDE if file.startswith(name + "/")), None)
    if layer is None:
        yield f"{file}: its folder is not in MAY_INCLUDE of cmake/check_structure.py"
        return
    allowed = (layer + "/", *MAY_INCLUDE[layer], *(("flashcast/",) if layer == "client" else ()))
    for number, line in enumerate((root / file).read_text().splitlines(), 1):
        if not (match := INCLUDE.match(line)):
            continue
        header = match[1] or match[2]
        ours = (root / header).exists() or header.startswith("flashcast/") or ".." in header
        if ours and (".." in header or not header.startswith(allowed)):
            yield f"{file}:{number}: {layer} may not include {header}"
        elif reaches_into_another_stage(file, header):
            yield f"{file}:{number}: a stage may include only another's settings.h, and not {header}"
        elif "/commands/" in header and "/commands/" not in file and layer != "cli":
            yield f"{file}:{number}: a tool's computation may not include the command's {header}"


def shared_names(root: Path, files: list[str]) -> Iterator[str]:
    places = defaultdict(list)
    for file in files:
        for number, line in enumerate((root / file).read_text().splitlines(), 1):
            if match := TYPE.match(line):
                places[match[1]].append(f"{file}:{number}")
    for name, found in places.items():
        if len(found) > 1:
            yield f"{found[1]}: the type {name} is also defined at {found[0]}"


def main() -> int:
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1]
    files = list(sources(root))
    problems = [problem for file in files for problem in wrong_includes(root, file)]
    problems += shared_names(root, files)
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
