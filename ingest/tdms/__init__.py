"""NI TDMS, read by npTDMS."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nptdms import TdmsFile

from ingest.model import Notes, Recording
from ingest.settings import ReadSettings
from ingest.tdms.library import BoundedFile, guarded
from ingest.tdms.recording import TdmsRecording
from ingest.tdms.waveforms import read_waveforms


@contextmanager
def open_tdms(path: Path, settings: ReadSettings) -> Iterator[Recording]:
    # Given a path, npTDMS would trust the .tdms_index beside it, which may be older than the log.
    with BoundedFile(path) as stream:
        notes = Notes()
        with guarded(path, Notes()):
            waveforms, is_cut_off = read_waveforms(stream)
        with guarded(path, notes, is_cut_off):
            stream.seek(0)
            file = TdmsFile.open(stream)
        yield TdmsRecording(path, file, waveforms, is_cut_off, settings, notes)
