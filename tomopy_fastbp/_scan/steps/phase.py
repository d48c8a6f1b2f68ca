"""Phase retrieval as steps: TomoPy's form, and Paganin's in the user's units."""

import math
from dataclasses import replace

import numpy as np

from ..._base.types import Array
from ..._preprocess.phase import physics
from ..._preprocess.phase.filters import PhaseFilter
from ..._preprocess.phase.retrieval import paganin_number
from ..._preprocess.repair import fill_rows
from ..._runtime.machine import require_memory
from ..findings import Findings
from ..reading.frames import widened
from ..reading.optics import parse_energy, parse_length
from ..reading.selection import Selection
from .named import NamedStep
from .step import Chunk, Memory, Shape, Worker

_LEAST_TOMOPY_HALO = 128
_LEAST_HALO = 32  # a kernel that decays within a pixel or two still has a faint, long tail
_KEV_CM = 1.23984e-7  # a photon's energy times its wavelength
_PADDED_PIXEL_BYTES = 32  # TomoPy's frequencies, filters, projection and transforms
_OPTICS = {  # in the order of Optics: the parser, its unit, and an example
    "energy": (parse_energy, "keV", "25keV"),
    "distance": (parse_length, "m", "50mm"),
    "pixel_size": (parse_length, "m", "0.65um"),
}


class _PhaseStep(NamedStep):
    def _phase_filter(self, shape: tuple[int, int], wanted: range) -> PhaseFilter:
        raise NotImplementedError

    def _check_size(self, rows: int, columns: int) -> None:
        self._phase_filter((rows, columns), range(rows))

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        rows = widened(selection.rows, self.halo, range(selection.height))
        self._check_size(len(rows), selection.width)
        return self

    def memory(self, shape: Shape) -> Memory:
        if self.by_tomopy:
            return super().memory(shape)
        one = self._phase_filter(shape[1:], range(shape[1]))
        return Memory(working=4 * one.scratch_floats, shared=one.shared_bytes)

    def apply(self, chunk: Chunk, worker: Worker) -> Array:
        """Each result goes to the start of the chunk, over projections that have been read."""
        frames, rows, columns = chunk.values.shape
        if self.by_tomopy:
            self._check_size(rows, columns)  # the rows depend on the other steps' halos
            return super().apply(chunk, worker)
        one = self._phase_filter((rows, columns), range(rows)[chunk.inner])
        ready = one.using(worker.buffer("phase", (one.scratch_floats,)))
        shape = frames, len(chunk.wanted), columns
        out = chunk.values.reshape(-1)[: math.prod(shape)].reshape(shape)
        for projection, result in zip(chunk.values, out, strict=True):
            if not ready.take(projection):
                worker.count_repairs(chunk.rows, np.sum(~np.isfinite(projection), axis=1))
                fill_rows(projection)
                ready.take(projection)
            ready.give(result)
        return out


class RetrievePhase(_PhaseStep):
    @property
    def halo(self) -> int:
        decay = physics.tomopy_decay(self.arguments)
        return max(_LEAST_TOMOPY_HALO, math.ceil(physics.DECAY_LENGTHS * decay))

    def _phase_filter(self, shape: tuple[int, int], wanted: range) -> PhaseFilter:
        return physics.tomopy_filter(shape, wanted, self.arguments)

    def _padded(self, length: int, unit: str) -> int:
        """Where TomoPy pads by nothing, it overwrites the projection with its own edge."""
        used = self.arguments
        reach = math.pi * _KEV_CM / used["energy"] * used["dist"] / used["pixel_size"] ** 2
        padded: int = 1 << (length + math.ceil(reach) - 1).bit_length()
        if padded - length < 2:
            raise ValueError(
                f"TomoPy's retrieve_phase erases projections of exactly {length} {unit} "
                "at this pixel_size, dist and energy"
            )
        return padded

    def _check_size(self, rows: int, columns: int) -> None:
        if not self.by_tomopy:
            return super()._check_size(rows, columns)
        if not self.arguments["pad"]:
            raise ValueError("retrieve_phase's pad must be true: TomoPy erases the data without it")
        require_memory(
            _PADDED_PIXEL_BYTES * self._padded(rows, "rows") * self._padded(columns, "columns"),
            "retrieve_phase, whose pixel_size and dist are in cm and energy in keV,",
        )

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        optics = selection.source.optics
        for key, stored, scale, unit in (
            ("pixel_size", optics.pixel_size_m, 100, "cm"),
            ("dist", optics.distance_m, 100, "cm"),
            ("energy", optics.energy_kev, 1, "keV"),
        ):
            if stored is None or key in self.call.arguments:
                continue
            if not math.isclose(stored * scale, self.arguments[key], rel_tol=1e-3):
                findings.warn(
                    "step-doubtful",
                    f"retrieve_phase uses TomoPy's default {key} of {self.arguments[key]:g} "
                    f"{unit}, but the scan stores {stored * scale:g} {unit}: "
                    f"give {key}={stored * scale:g} to use that",
                )
        return super().for_scan(selection, findings)


class Paganin(_PhaseStep):
    """Its `arguments` are in keV and metres. Its `call` spells the units, so it can be given again.

    Only the wanted rows are transformed back, and the result takes no memory of its own.
    """

    def for_scan(self, selection: Selection, findings: Findings) -> NamedStep:
        given, stored = self.arguments, dict(zip(_OPTICS, selection.source.optics, strict=True))
        values = {
            key: stored[key] if given[key] is None else parse(given[key], f"paganin's {key}")
            for key, (parse, _, _) in _OPTICS.items()
        }
        if missing := [key for key, value in values.items() if value is None]:
            example = ",".join(f"{key}={_OPTICS[key][2]}" for key in missing)
            raise ValueError(
                f"paganin needs {' and '.join(missing)}, which the scan does not store with a "
                f"unit: add your own values to its arguments, as in {example}"
            )
        # 50mm and 5cm differ in their last bits, which would make two records of one result.
        used = given | {key: paganin_number(key, f"{x:.12g}") for key, x in values.items()}
        spelled = {key: f"{used[key]!r}{unit}" for key, (_, unit, _) in _OPTICS.items()}
        step = replace(self, call=self.call._replace(arguments=used | spelled), arguments=used)
        return _PhaseStep.for_scan(step, selection, findings)

    @property
    def halo(self) -> int:
        decay = physics.paganin_decay(**self.arguments)
        return max(_LEAST_HALO, math.ceil(physics.DECAY_LENGTHS * decay))

    def _phase_filter(self, shape: tuple[int, int], wanted: range) -> PhaseFilter:
        decay = physics.paganin_decay(**self.arguments)
        return physics.paganin_filter(shape, wanted, decay, self.halo)
