"""The export for the assessment team: HTML, PDF, workbook, manifest and zip, all from one assessment."""

from reports.assessment import Assessment, load_assessment, save_assessment
from reports.errors import ReportError
from reports.export import write_reports
from reports.manifest import check_manifest, write_manifest
from reports.packing import pack
from reports.recheck import check_reports

__all__ = [
    "Assessment",
    "ReportError",
    "check_manifest",
    "check_reports",
    "load_assessment",
    "pack",
    "save_assessment",
    "write_manifest",
    "write_reports",
]
