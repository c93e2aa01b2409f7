"""client.py ADDRESS FOLDER FIRST TOTAL: a Scaler client whose pace the test sets with files in FOLDER.

It submits FIRST tasks, and the rest of TOTAL once the file `more` exists. A task leaves a file `ran-MANAGER`,
and ends once `finish` exists. The last 30 take longer, so that workers are stopped in the middle of one.
"""

import os
import sys
import time
from pathlib import Path

from scaler import Client


def wait_for(path: Path) -> None:
    deadline = time.monotonic() + 300
    while not path.exists():
        if time.monotonic() > deadline:
            raise TimeoutError(path)
        time.sleep(0.05)


def square(number: int, folder: Path, seconds: float) -> int:
    (folder / f"ran-{os.environ.get('SCALER_WORKER_MANAGER_ID')}").touch()
    wait_for(folder / "finish")
    time.sleep(seconds)
    return number * number


def main(address: str, folder: Path, first: int, total: int) -> None:
    with Client(address=address) as client:
        futures = []
        for number in range(total):
            if number == first:
                wait_for(folder / "more")
            futures.append(client.submit(square, number, folder, 0.3 if total > 100 and number >= total - 30 else 0))
        right = sum(future.result() == number * number for number, future in enumerate(futures))
    print(f"{right} right answers")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
