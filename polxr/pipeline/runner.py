"""Run a pipeline's jobs in turn, carrying on past those that fail."""

import errno
import logging
import math
import time
from contextlib import AbstractContextManager

from polxr.core.execution import SchedulerError
from polxr.io.writing import Product, review, write_planned
from polxr.pipeline import picture
from polxr.pipeline.building import Builder
from polxr.pipeline.definition import Job, Output, Pipeline
from polxr.pipeline.report import Report, SceneRecord, described

log = logging.getLogger("polxr")


def run_pipeline(report: Report, computing: AbstractContextManager[None], overwrite: bool) -> None:
    """Run `report`'s pipeline within `computing`. However that ends, the report says how."""
    report.save()
    try:
        with computing:
            _run_jobs(report, overwrite)
        done = all(scene.status in ("written", "current") for scene in report.scenes)
        report.status = "succeeded" if done else "failed"
    except BaseException as error:
        report.status = "failed" if isinstance(error, Exception) else "interrupted"
        raise
    finally:
        report.save()


def _run_jobs(report: Report, overwrite: bool) -> None:
    pipeline = report.pipeline
    for number, (job, record) in enumerate(zip(pipeline.jobs, report.scenes, strict=True), 1):
        log.info("[%d/%d] %s", number, len(pipeline.jobs), job.name)
        start = time.perf_counter()
        try:
            _run_job(pipeline, job, record, overwrite)
        except Exception as error:  # whatever a damaged file makes a library raise
            record.status, record.error = "failed", described(error, pipeline)
            for product in record.products:
                product.status = "failed" if product.status == "pending" else product.status
            log.error("%s failed: %s", job.name, record.error)
            if _ends_the_run(error):
                return
        finally:
            record.seconds = math.floor(1000 * (time.perf_counter() - start)) / 1000
        report.save_if_due()


def _ends_the_run(error: Exception) -> bool:
    """Whether every later scene would fail too."""
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return full or isinstance(error, SchedulerError)


def _run_job(pipeline: Pipeline, job: Job, record: SceneRecord, overwrite: bool) -> None:
    builder = Builder(pipeline, job)
    shared = builder.shared()
    products = [builder.product(output, shared) for output in job.outputs]
    reviewed = review(products, overwrite=overwrite, keep_current=True)
    for each, entry in zip(reviewed, record.products, strict=True):
        entry.kept_from = each.kept_from
    pending = [each for each in reviewed if not each.is_done]
    stale = {writer.target for writer in pending}
    drawn = []
    for output, product, entry in zip(job.outputs, products, record.products, strict=True):
        drawn.append(needs_picture(output, product, output.target in stale, overwrite))
        entry.status = "pending" if output.target in stale or drawn[-1] else "current"
    if pending:
        write_planned(pending)
    for output, draw, entry in zip(job.outputs, drawn, record.products, strict=True):
        if draw and output.png is not None:
            picture.draw(output.target, output.png)
        entry.status = "written" if entry.status == "pending" else entry.status
    record.status = "written" if pending or any(drawn) else "current"


def needs_picture(output: Output, product: Product, stale: bool, overwrite: bool) -> bool:
    """Whether a picture is to be drawn. Refuses one that cannot be, or that must be kept."""
    # With --overwrite always: a run may have been stopped between a product and its picture.
    if output.png is None or (not overwrite and not stale and output.png.files()):
        return False
    picture.check_drawing(product.data, output.png, overwrite=overwrite)
    return True
