"""How quickly a review page opens and answers, in headless Chromium. docs/review.md has figures."""

import shutil
import sys
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

# Until the frame after the one that shows the result begins.
_TIMED_KEY = """async (key) => {
    const start = performance.now();
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    await pending;
    for (const _ of [0, 1]) await new Promise(requestAnimationFrame);
    return performance.now() - start;
}"""


def main(path: Path) -> None:
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page, start = browser.new_page(), time.perf_counter()
        page.goto(path.absolute().as_uri())
        page.wait_for_selector("#traces canvas")
        print(f"Opened in {time.perf_counter() - start:.1f} s")
        print(f"{page.locator('#events li').count()} events, {path.stat().st_size / 1e6:.0f} MB")
        for title, keys in (("Verdict", ["u"] * 30), ("Page", ["ArrowRight", "ArrowLeft"] * 15)):
            times = [page.evaluate(_TIMED_KEY, key) for key in keys]
            print(f"{title}: median {median(times):.0f} ms, worst {max(times):.0f} ms")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
