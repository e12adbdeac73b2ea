"""The lint check of include direction, on small trees of its own."""

import sys

import pytest

from harness import ROOT, run

HEADERS = ["base/text.h", "base/io/files.h", "model/event.h", "agent/disks.h", "daemon/service.h"]
HEADERS += ["daemon/pipeline/pipeline.h", "daemon/stages/stage.h", "daemon/stages/wear/report.h"]
HEADERS += ["daemon/snapshot/snapshot.h", "daemon/feeds/event_feed.h", "history/who.h"]
HEADERS += ["tools/layout/rome.h", "tools/layout/commands/commands.h"]


def check(folder, files, status):
    for name, text in {**dict.fromkeys(HEADERS, ""), **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return run(sys.executable, ROOT / "cmake/check_structure.py", folder, status=status).stderr


def test_includes_may_go_down(folder):
    files = {"model/a.cpp": '#include "base/text.h"\n#include <vector>', "cli/a.cpp": '#include "tools/layout/rome.h"'}
    files["daemon/serve/a.cpp"] = '#include "daemon/snapshot/snapshot.h"'
    files["daemon/stages/new/stage.cpp"] = '#include "daemon/stages/stage.h"'
    assert check(folder, files, 0) == ""


@pytest.mark.parametrize(
    "file, header",
    [
        ("daemon/a.cpp", '"tools/layout/rome.h"'),
        ("daemon/a.cpp", "<tools/layout/rome.h>"),
        ("daemon/serve/a.cpp", '"daemon/pipeline/pipeline.h"'),
        ("daemon/serve/a.cpp", '"daemon/stages/stage.h"'),
        ("daemon/serve/a.cpp", '"daemon/feeds/event_feed.h"'),
        ("daemon/serve/a.cpp", '"daemon/service.h"'),
        ("daemon/snapshot/a.h", '"daemon/pipeline/pipeline.h"'),
        ("daemon/pipeline/a.cpp", '"daemon/stages/wear/report.h"'),
        ("daemon/stages/streams/a.cpp", '"daemon/stages/wear/report.h"'),
        ("trace/a.h", '"history/who.h"'),
        ("model/a.h", '"agent/disks.h"'),
        ("model/a.h", '"../agent/disks.h"'),
        ("model/a.h", '"base/io/files.h"'),
        ("base/a.h", '"model/event.h"'),
        ("agent/a.h", "<flashcast/streams.h>"),
        ("tools/place/a.cpp", '"daemon/service.h"'),
        ("tools/place/a.cpp", '"tools/layout/rome.h"'),
        ("tools/layout/a.cpp", '"tools/layout/commands/commands.h"'),
    ],
)
def test_a_wrong_include_is_named_with_its_line(folder, file, header):
    message = check(folder, {file: f"\n#include {header}\n"}, 1)
    assert message.startswith(f"{file}:2: ") and header[1:-1] in message


def test_a_new_folder_and_a_reused_name_are_refused(folder):
    assert "not in MAY_INCLUDE" in check(folder, {"tools/new/a.cpp": ""}, 1)
    assert "Drive is also defined" in check(folder, {"model/a.h": "struct Drive {", "agent/a.h": "class Drive {"}, 1)
