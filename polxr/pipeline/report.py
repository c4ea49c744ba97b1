"""The record of a run, as JSON. Under one version keys may be added, but none changes meaning."""

import dataclasses
import json
import math
import time
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import polxr
from polxr.errors import PolxrError, TargetExistsError
from polxr.io.access.secrets import redacted, secrets_in
from polxr.pipeline.definition import Job, Pipeline

VERSION = 1
MARK = "polxr_report"
_SAVE_SECONDS = 5.0
_WORDS = {"written": "written", "current": "up to date", "failed": "failed", "pending": "not done"}

Status = Literal["written", "current", "failed", "pending"]


@dataclass
class ProductRecord:
    target: str
    png: str | None
    status: Status = "pending"
    kept_from: str | None = None
    """The version of polxr that made it, if that was another. Otherwise the key is left out."""


@dataclass
class SceneRecord:
    name: str
    sources: list[str]
    products: list[ProductRecord]
    status: Status = "pending"
    error: str | None = None
    seconds: float = 0.0

    @classmethod
    def of(cls, job: Job) -> "SceneRecord":
        sources = [repr(place) for scene in job.scenes for place in scene.locations]
        products = [
            ProductRecord(repr(output.target), repr(output.png) if output.png else None)
            for output in job.outputs
        ]
        return cls(job.name, sources, products)


class Report:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline
        self.scenes = [SceneRecord.of(job) for job in pipeline.jobs]
        self.status: Literal["running", "succeeded", "failed", "interrupted"] = "running"
        self.started = self._saved = time.time()
        content = pipeline.report.read()
        if content and f'"{MARK}"'.encode() not in content[:100]:
            raise TargetExistsError(
                f"{pipeline.report} is not a polxr report, so it is never overwritten. Name "
                "another file with --report."
            )

    def save(self) -> None:
        self._saved = time.time()
        content = {
            MARK: VERSION,
            "polxr_version": polxr.__version__,
            "pipeline": str(self.pipeline.path.absolute()),
            "status": self.status,
            "started": datetime.fromtimestamp(self.started, UTC).isoformat(timespec="seconds"),
            # Rounded up, and each scene's down, so that theirs never add up to more.
            "seconds": math.ceil(1000 * (self._saved - self.started)) / 1000,
            "scenes": [dataclasses.asdict(scene, dict_factory=_keys) for scene in self.scenes],
        }
        try:
            self.pipeline.report.write(f"{json.dumps(content, indent=2)}\n".encode())
        except PolxrError as error:
            raise type(error)(f"{error}. Name another place with --report.") from error

    def save_if_due(self) -> None:
        if time.time() - self._saved > _SAVE_SECONDS:
            self.save()

    def summary(self) -> str:
        counts = Counter(str(scene.status) for scene in self.scenes)
        lines = [f"{scene.name} failed: {scene.error}" for scene in self.scenes if scene.error]
        products = (product for scene in self.scenes for product in scene.products)
        kept = Counter(product.kept_from for product in products if product.kept_from)
        for version, count in sorted(kept.items()):
            lines.append(f"Kept {count} product{'s' * (count != 1)} that polxr {version} made.")
        totals = ", ".join(f"{counts[key]} {word}" for key, word in _WORDS.items() if key in counts)
        return "\n".join([*lines, f"{totals}. Report: {self.pipeline.report}"])


def _keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in pairs if (key, value) != ("kept_from", None)}


def described(error: Exception, pipeline: Pipeline) -> str:
    """An error's message, without credentials."""
    text = str(error) if isinstance(error, PolxrError) else f"{type(error).__name__}: {error}"
    options = {**pipeline.open_options, **pipeline.paths.storage_options}
    for secret in filter(None, secrets_in(options)):
        text = text.replace(secret, "***")
    return redacted(text)
