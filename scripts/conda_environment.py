"""Make a conda environment without conda: `python conda_environment.py ENVIRONMENT.yml PREFIX DOWNLOADS`."""

import asyncio
import sys
from pathlib import Path

import rattler
import yaml


async def create(listing: Path, prefix: Path, downloads: Path) -> None:
    wanted = yaml.safe_load(listing.read_text(encoding="utf-8"))
    records = await rattler.solve(
        [channel for channel in wanted["channels"] if channel != "nodefaults"],
        wanted["dependencies"],
        gateway=rattler.Gateway(cache_dir=downloads / "index"),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    print(*sorted(record.file_name for record in records), sep="\n", flush=True)
    await rattler.install(records, prefix, cache_dir=downloads / "packages", show_progress=False)


if __name__ == "__main__":
    asyncio.run(create(*map(Path, sys.argv[1:])))
