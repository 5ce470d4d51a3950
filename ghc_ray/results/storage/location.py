"""Turning a path or an s3:// address into a results folder."""

import os
import re

from ghc_ray.common import fork_safety
from ghc_ray.errors import InputError
from ghc_ray.results.storage.folder import Folder


def check_location(location: object) -> None:
    """Refuse anything but a path or an s3:// address without keys."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"{location!r} is not the name of a results folder")
    scheme, _, rest = os.fspath(location).partition("://")
    if rest and scheme != "s3":
        raise InputError(f"results go to a folder or an s3:// address, and not to {scheme}://")
    if "@" in rest and re.search("[:@]", rest.partition("/")[0]):
        raise InputError("keep keys out of the s3:// address; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")


def split_options(address: str) -> tuple[str, str]:
    """Split an s3:// address into its place, which is meant as written, and any end such as `?region=eu-west-1`."""
    place, *options = re.split(r"(?=\?\w+=)", address, maxsplit=1)
    return place, "".join(options)


def folder_at(location: str | os.PathLike[str]) -> Folder:
    """Return the Folder at a path, or the Bucket at an s3:// address."""
    check_location(location)
    if os.fspath(location).startswith("s3://"):
        from ghc_ray.results.storage.bucket import Bucket

        with fork_safety.ours():
            return Bucket(*split_options(os.fspath(location)))
    return Folder(location)
