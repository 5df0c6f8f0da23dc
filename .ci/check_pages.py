"""Signs in to a starting server, and fetches the demonstration's pages with their assets.

Usage: check_pages.py SERVER_LOG TOKEN_FILE
"""

import json
import re
import sys
import time
from pathlib import Path

import httpx

_PATIENCE_SECONDS = 120


def address(log: Path) -> str:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        if line := re.search(r'(?m)^\{.*"listening".*\}$', log.read_text()):
            return str(json.loads(line[0])["url"])
        time.sleep(0.2)
    sys.exit(f"The server did not start:\n{log.read_text()}")


def main(log: Path, token_file: Path) -> None:
    with httpx.Client(base_url=address(log), follow_redirects=True, trust_env=False, timeout=60) as browser:
        browser.post("/sign-in", data={"token": token_file.read_text()}).raise_for_status()
        study = browser.get("/console/studies/demo").raise_for_status().text
        analysis = re.findall(r'href="(/console/analyses/\w+)"', study)[0]
        pages = [browser.get(path).raise_for_status().text for path in (analysis, "/reference")]
        assets = set(re.findall(r'"(/static/[^"]+)"', "".join(pages)))
        if "The grid is stable" not in pages[0] or not any("plotly" in asset for asset in assets):
            sys.exit("The analysis page lacks its verdict or its plots")
        for asset in assets:
            browser.get(asset).raise_for_status()
    print(f"The installed wheel serves its pages and {len(assets)} assets.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
