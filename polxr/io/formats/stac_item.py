"""A STAC item: its assets are the product's files, and its properties say when it was taken."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urljoin

from polxr.core.intake.names import is_derived, parse
from polxr.errors import InputError, listed
from polxr.io.access.folders import head
from polxr.io.access.location import Location
from polxr.io.decoding.text import read_text, utc_time

_NOT_DATA = {"thumbnail", "overview", "metadata", "visual", "graphic"}
_NOT_DATA_SUFFIXES = (".xml", ".json", ".png", ".jpg", ".jpeg", ".txt", ".html", ".kml")
_MARK = re.compile(rb'"stac_version"|"type"\s*:\s*"Feature"')


@dataclass(frozen=True)
class Item:
    content: Mapping[str, Any]
    file: Location | None
    """Where it was read from, if it was."""
    options: Mapping[str, Any]

    def __repr__(self) -> str:
        return f"the STAC item {self.file or self.content.get('id')!s:.200}"

    def chosen(self, asset: str | None) -> dict[str, Mapping[str, Any]]:
        """The asset that is asked for; or those of channels or elements; or the only one."""
        assets = self.content["assets"]
        if asset is not None:
            if asset not in assets:
                raise InputError(f"{self} has no asset {asset!r}. It has {listed(assets, 20)}.")
            return {asset: assets[asset]}
        data = {key: each for key, each in assets.items() if _is_data(each)}
        names = [(_label(key, each), each) for key, each in data.items()]
        named = [(label, each) for label, each in names if label]
        if named and len(dict(named)) == len(named):
            return dict(named)
        marked = {key: each for key, each in data.items() if "data" in each.get("roles", ())}
        if len(marked or data) != 1:
            raise InputError(f"Choose an asset of {self} with asset=: {listed(assets, 20)}.")
        return marked or data

    def location_of(self, asset: Mapping[str, Any]) -> Location:
        """The storage options go only to the server that they were given for."""
        href, base = asset["href"], self.file or self._self_link()
        if "://" not in href and not href.startswith("/") and base is None:
            raise InputError(
                f"{self} does not say where it lies, so {href!r:.200} cannot be found."
            )
        if "://" in href or base is None:
            place = Location.of(href)
        elif base.is_on_web:
            place = Location.of(urljoin(base.url, href))
        elif href.startswith("/"):
            place = Location.of(href)
        else:
            place = _relative(base.parent, href)
        if self.file and self.file.is_remote and not _may_follow(self.file, place):
            raise InputError(f"{self} names {place}, which is not on the web or in a bucket.")
        if self.file and self.file.is_remote and not _same_service(self.file, place):
            return place
        return Location.of(place, self.options)

    def _self_link(self) -> Location | None:
        links = [link for link in self.content.get("links", ()) if isinstance(link, Mapping)]
        href = next((link.get("href") for link in links if link.get("rel") == "self"), None)
        return Location.of(href) if isinstance(href, str) and href else None

    def attrs(self) -> dict[str, Any]:
        properties = self.content.get("properties") or {}
        found = {"platform": properties.get("platform")}
        for end in ("start", "end"):
            stated = properties.get(f"{end}_datetime") or properties.get("datetime")
            found[f"{end}_time"] = utc_time(stated)
        return {key: value for key, value in found.items() if isinstance(value, str)}


def item_in(source: Any, options: Mapping[str, Any] | None) -> Item | None:
    """The item that `source` is: pystac's, a mapping, or the Location of its JSON."""
    file = None
    if hasattr(source, "to_dict") and hasattr(source, "assets"):
        source = source.to_dict(transform_hrefs=False)
    elif isinstance(source, Location):
        if not _is_item_file(source):
            return None
        try:
            file, source = source, json.loads(read_text(source))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is not valid JSON: {error}") from error
    if not isinstance(source, Mapping) or not (
        file or "stac_version" in source or "assets" in source
    ):
        return None
    item = Item(source, file, file.options if file else options or {})
    assets = source.get("assets")
    if source.get("type") != "Feature" or not isinstance(assets, Mapping):
        raise InputError(f"{file or 'This'} is not a STAC item with assets. Give one item.")
    if not all(isinstance(a, Mapping) and isinstance(a.get("href"), str) for a in assets.values()):
        raise InputError(f"{item} has an asset without an href.")
    return item


def coding_of(asset: Mapping[str, Any]) -> dict[str, Any]:
    """What an asset of one band says of its numbers, under the names of CF's attributes."""
    bands = asset.get("raster:bands") or asset.get("bands")
    stated = {**asset, **(bands[0] if isinstance(bands, list) and len(bands) == 1 else {})}
    names = {"nodata": "nodata", "unit": "units", "scale": "scale_factor", "offset": "add_offset"}
    found = {cf: stated.get(key, stated.get(f"raster:{key}")) for key, cf in names.items()}
    return {key: value for key, value in found.items() if value is not None}


def _is_item_file(file: Location) -> bool:
    is_named_so = file.suffix.lower() in (".json", ".geojson") or file.is_on_web
    start = head(file, 32 << 10).replace(b"\0", b"") if is_named_so else b""
    is_own = file.name in ("zarr.json", "polxr.json")
    return not is_own and b"{" in start[:64] and bool(_MARK.search(start))


def _is_data(asset: Mapping[str, Any]) -> bool:
    name = asset["href"].partition("?")[0].lower()
    return not _NOT_DATA & set(asset.get("roles") or ()) and not name.endswith(_NOT_DATA_SUFFIXES)


def _label(key: str, asset: Mapping[str, Any]) -> str | None:
    """The name of the channel or element that an asset holds, if it holds one."""
    if name := parse(key):
        return key if name.is_backscatter or name.is_element else None
    stated = asset.get("sar:polarizations")
    is_one = isinstance(stated, list) and len(stated) == 1 and parse(str(stated[0]))
    is_image = asset["href"].partition("?")[0].lower().endswith((".tif", ".tiff"))
    return str(stated[0]) if is_one and is_image and not is_derived(key) else None  # type: ignore[index]


def _relative(folder: Location, href: str) -> Location:
    """An href is a URL, but many that name files were written without their escapes."""
    for text in (unquote(href), href):
        place = folder
        for part in text.split("/"):
            if part not in ("", "."):
                place = place.parent if part == ".." else place / part
        if text == href or place.is_file() or place.is_dir():
            break
    return place


def _may_follow(item: Location, asset: Location) -> bool:
    """An item from elsewhere must not make polxr read this machine's files."""
    scheme = asset.url.partition("://")[0]
    known = ("http", "https", "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss")
    return asset.is_remote and scheme in (*known, item.url.partition("://")[0])


def _same_service(item: Location, asset: Location) -> bool:
    parts = 3 if item.url.startswith("http") else 1  # the scheme, and on the web the host
    return item.url.split("/")[:parts] == asset.url.split("/")[:parts]
