"""Opens a page in headless Chromium."""

import contextlib
import fcntl
import html.parser
import itertools
import json
import os
import subprocess

from harness import background, run, wait_for


def chromium(path):
    return [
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
    ]


class Page(html.parser.HTMLParser):
    """A page as headless Chromium has it after loading."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(run(*chromium(path), "--dump-dom", path.as_uri()).stdout)

    def handle_starttag(self, tag, attributes):
        outward = {name for name, value in attributes if not (name == "href" and value.startswith("#"))}
        assert not {"src", "href", "onerror"} & outward, "the page refers to something outside it"
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


class Tab:
    """A page that can be clicked on, through the DevTools protocol."""

    def __init__(self, to_browser, from_browser, path):
        self.to_browser, self.from_browser = to_browser, from_browser
        self.numbers, self.session = itertools.count(1), {}
        target = self.call("Target.createTarget", url=path.as_uri())["targetId"]
        self.session = self.call("Target.attachToTarget", targetId=target, flatten=True)
        wait_for(lambda: self.value("location.protocol == 'file:' && document.readyState == 'complete'"))

    def call(self, method, **parameters):
        request = {"id": next(self.numbers), "method": method, "params": parameters, **self.session}
        self.to_browser.write(json.dumps(request).encode() + b"\0")
        while True:
            reply = json.loads(b"".join(itertools.takewhile(lambda byte: byte.strip(b"\0"), self.bytes())))
            if reply.get("id") == request["id"]:
                return reply.get("result", {})

    def bytes(self):
        while True:
            yield self.from_browser.read(1)

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True).get("result", {}).get("value")

    def each(self, selector, expression):
        """The expression's value for each such element, which it calls `e`."""
        return self.value(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {expression})")

    def click(self, selector):
        """With the mouse, on the middle of the first such element."""
        box = self.value(
            f"(e => (e.scrollIntoView(), e.getBoundingClientRect().toJSON()))(document.querySelector({selector!r}))"
        )
        at = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)


@contextlib.contextmanager
def opened(path):
    (its_in, our_out), (our_in, its_out) = os.pipe(), os.pipe()

    def give_pipes():
        for copy, place in [(fcntl.fcntl(end, fcntl.F_DUPFD, 10), to) for end, to in ((its_in, 3), (its_out, 4))]:
            os.dup2(copy, place)

    command = *chromium(path), "--remote-debugging-pipe", "--window-size=1400,900"
    with background(*command, preexec_fn=give_pipes, close_fds=False, stderr=subprocess.DEVNULL) as browser:
        os.close(its_in)
        os.close(its_out)
        with open(our_out, "wb", buffering=0) as to_browser, open(our_in, "rb") as from_browser:
            yield Tab(to_browser, from_browser, path)
        browser.wait()  # It ends when its pipe is closed.
