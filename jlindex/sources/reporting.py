"""What a sync tells its caller."""

from jlindex.results import SyncReport
from jlindex.sources.planning import Job, Plan
from jlindex.sources.scanning import Scan
from jlindex.store.sources import FileRecord


def report_of(plan: Plan, encoded: int) -> SyncReport:
    def named(scan: Scan, path: str) -> str:
        return f"{scan.source.name}/{path}" if len(plan.scans) > 1 else path

    added, changed, removed = [], [], []
    unchanged = [named(scan, file.path) for scan, file in plan.unchanged]
    skipped = [(named(scan, file.path), str(file.fault)) for scan, file in plan.still_bad]
    for scan in plan.scans:
        skipped += [(named(scan, path), reason) for path, reason in scan.skipped]
        removed += [
            named(scan, path) for path in scan.gone if any(map(_was_read, scan.known[path]))
        ]
    for job in plan.jobs:
        name = named(job.scan, job.record.path)
        if reason := job.fault or job.omission:
            skipped.append((name, reason))
        if job.fault:
            continue
        if not any(map(_was_read, job.replaces)):
            added.append(name)
        elif _has_only_moved(job):
            unchanged.append(name)
        else:
            changed.append(name)
    return SyncReport(
        added=sorted(added),
        changed=sorted(changed),
        removed=sorted(removed),
        unchanged=sorted(unchanged),
        skipped=sorted(skipped),
        encoded=encoded,
    )


def _was_read(file: FileRecord) -> bool:
    return bool(file.count or file.recipe or not file.fault)


def _has_only_moved(job: Job) -> bool:
    """With its whole folder, that is."""
    return job.same_as is job.replaces[0] and job.same_as.given == job.record.given
