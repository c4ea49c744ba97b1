"""Time HTTP clients, with their imports, at fetching 128 ranges of 2 MiB from 30 ms away.

python benchmarks/transport.py    # obstore is left out unless it is installed
"""

import importlib.util
import sys
from pathlib import Path

from harness import measure, parser, print_table

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

COUNT, SIZE = 128, 2 << 20
CLIENTS = {
    "requests": """
import requests
session = requests.Session()
session.mount("http://", requests.adapters.HTTPAdapter(pool_maxsize=16))
def fetch(start, stop):
    return session.get(url, headers={"Range": f"bytes={start}-{stop - 1}"}, stream=True).raw.read()
""",
    "fsspec": """
import fsspec
web = fsspec.filesystem("http")
def fetch(start, stop):
    return web.cat_file(url, start=start, end=stop)
""",
    "obstore": """
from obstore.store import HTTPStore
server, _, name = url.rpartition("/")
store = HTTPStore.from_url(server, client_options={"allow_http": True})
def fetch(start, stop):
    return store.get_range(name, start=start, end=stop)
""",
}
PROGRAM = f"""
import sys
from concurrent.futures import ThreadPoolExecutor
url = sys.argv[1]
%s
starts = range(0, {COUNT * SIZE}, {SIZE})
sizes = ThreadPoolExecutor(16).map(lambda start: len(fetch(start, start + {SIZE})), starts)
assert sum(sizes) == {COUNT * SIZE}
"""


def main() -> None:
    from web_server import serve

    given = parser(__doc__).parse_args()
    given.scratch.mkdir(parents=True, exist_ok=True)
    with (given.scratch / "zeros").open("wb") as file:
        file.truncate(COUNT * SIZE)
    with serve(given.scratch, delay=0.03) as server:
        runs = {
            name: measure(
                [sys.executable, "-c", PROGRAM % code, f"{server.url}/zeros"],
                given.scratch / "out",
                repeats=given.repeats,
            )
            for name, code in CLIENTS.items()
            if importlib.util.find_spec(name)
        }
    print_table("Client", runs)


if __name__ == "__main__":
    main()
