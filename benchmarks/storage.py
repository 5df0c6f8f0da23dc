"""The stored size of one result, in each packing: python -m benchmarks.storage CASE_FOLDER"""

import sys
from pathlib import Path

from server.analysis.pipeline import analyse
from server.case_folder import read_case
from server.exchange.analyses.compact import packed
from server.store.columns import pack


def main(folder: Path) -> None:
    case = read_case(folder)
    result = analyse(case.network, case.submissions)
    deflated = len(pack(result))
    sizes = {
        "Deflated, as release 0.1.0 stored it": deflated,
        "Exact": len(packed(result, rounded=False)),
        "A scenario of a large sweep": len(packed(result, rounded=True)),
    }
    print("| Packing | kB | Ratio |\n|---|---|---|")
    for name, size in sizes.items():
        print(f"| {name} | {size / 1000:.0f} | {size / deflated:.2f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
