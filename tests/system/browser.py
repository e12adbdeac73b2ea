"""Opens a page in headless Chromium."""

import os
import html.parser

from harness import run


class Page(html.parser.HTMLParser):
    """A page as headless Chromium has it after loading."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(
            run(
                "chromium",
                "--headless",
                "--disable-gpu",
                "--disable-quic",
                "--no-first-run",
                "--disable-sync",
                "--disable-background-networking",
                "--disable-component-update",
                "--no-proxy-server",
                "--host-resolver-rules=MAP * ~NOTFOUND",
                f"--user-data-dir={path}.profile",
                *(["--no-sandbox"] if os.geteuid() == 0 else []),
                "--dump-dom",
                path.as_uri(),
            ).stdout
        )

    def handle_starttag(self, tag, attributes):
        assert not {"src", "href", "onerror"} & set(dict(attributes)), "the page refers to something outside it"
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data
