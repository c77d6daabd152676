"""Straightening each segment's ridges before NUTS samples a whole book.

A segment's parameters are often closely correlated. NUTS can learn a few such directions as it
tunes, but a book has some in every segment. So the parameters are first put through the linear map
that their curvature suggests. That changes the pace of sampling, and not the posterior.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.core.types import Array
from bayesreserve.sampling import engine
from bayesreserve.sampling.blueprint import Blueprint
from bayesreserve.sampling.nuts import Settings, seed_from, waited
from bayesreserve.sampling.streams import Stream
from bayesreserve.sampling.tapes.native import library
from bayesreserve.sampling.tapes.native.runtime import Program
from bayesreserve.sampling.tapes.native.writer import LANES
from bayesreserve.sampling.tapes.tape import Tape

_SHARED = -1
_STEP = 1e-4
# No direction is taken to be wider than an sd of 3, where the curvature at a point is nil.
_LEAST_CURVATURE = 0.1
_MOST_CLIMBS = 500
# A short run finds typical points, over which the curvature is averaged.
_PILOT_TUNE, _PILOT_DRAWS = 100, 30


def _blocks(tape: Tape, owners: Mapping[str, Array]) -> list[Array]:
    """The places of the parameters that all segments share, and then those of each segment."""
    owner = np.full(tape.size, _SHARED)
    for name, places in tape.parameters.items():
        dims = tape.dims.get(re.sub(r"_[a-z]+__$", "", name), ())
        for axis, dim in enumerate(dims):
            if dim and dim in owners and places.shape[axis : axis + 1] == owners[dim].shape:
                owner[np.moveaxis(places, axis, -1)] = owners[dim]
    return [np.flatnonzero(owner == each) for each in range(_SHARED, owner.max() + 1)]


class _Map(NamedTuple):
    """Its `matrix` takes the position at its `places` to the parameters at the first of them."""

    places: Array
    matrix: Array


class Whitened:
    """A `Program` in new coordinates, in which it is roughly a standard normal."""

    def __init__(self, program: Program, blocks: list[Array], points: Array) -> None:
        self._program, self._centre, self.tape = program, points.mean(axis=0), program.tape
        self._maps = _maps(program, blocks, points)

    def starting_point(self, start: Mapping[str, ArrayLike]) -> Array:
        return np.zeros(self.tape.size)

    def parameters(self, positions: Array) -> Array:
        found = np.tile(self._centre, (len(positions), 1))
        for places, matrix in self._maps:
            found[:, places[: len(matrix)]] += positions[:, places] @ matrix.T
        return found

    def outputs(self, positions: Array, rng: np.random.Generator) -> Array:
        return self._program.outputs(self.parameters(positions), rng)

    def callback(self) -> tuple[int, int, object]:
        """As a `Program`'s, for one chain."""
        rows, columns = np.array([x.matrix.shape for x in self._maps], np.int32).T.copy()
        count, width = len(rows), -(-int(columns.max()) // LANES) * LANES
        maps, places = np.zeros((count, width, width)), np.zeros((count, width), np.int32)
        for k, own in enumerate(self._maps):
            maps[k, : rows[k], : columns[k]], places[k, : columns[k]] = own.matrix, own.places
        *inner, held = self._program.callback()
        room = [np.zeros(size) for size in (width, self.tape.size, self.tape.size)]
        arrays = [self._centre, maps, maps.transpose(0, 2, 1).copy(), places, rows, columns, *room]
        header = np.array([count, width, *inner, *(x.ctypes.data for x in arrays)], np.uint64)
        return library.address(library.WHITENED), header.ctypes.data, (header, arrays, held)


def _curvatures(program: Program, blocks: list[Array], points: Array) -> Array:
    """Row k is how the slope falls as the k-th parameter of every block rises, on average.

    Segments are independent given what they share, so all their blocks can move at once.
    """
    found = np.zeros((max(map(len, blocks), default=0), points.shape[1]))
    for point in points:
        slope = program.density(point)[1]
        for k, fall in enumerate(found):
            moved = point.copy()
            moved[[block[k] for block in blocks if k < len(block)]] += _STEP
            fall += (slope - program.density(moved)[1]) / _STEP / len(points)
    return np.nan_to_num(found, posinf=0.0, neginf=0.0)


def _root(curvature: Array) -> Array:
    """The symmetric root of its inverse."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE)) @ vectors.T


def _maps(program: Program, blocks: list[Array], points: Array) -> list[_Map]:
    """Each segment's parameters follow the shared ones, as their mean would if all were normal."""
    shared, *segments = blocks
    of_shared, of_own = (_curvatures(program, x, points) for x in ([shared], segments))
    roots = [_root(of_own[: len(own), own]) for own in segments]
    follows = [-root @ root @ of_shared[:, own].T for own, root in zip(segments, roots)]
    # With the segments following, the shared parameters have this Schur complement's curvature.
    relief = sum(of_shared[:, own] @ follow for own, follow in zip(segments, follows))
    shared_root = _root(of_shared[:, shared] + relief)
    return [_Map(shared, shared_root)] + [
        _Map(np.append(own, shared), np.hstack([root, follow @ shared_root]))
        for own, root, follow in zip(segments, roots, follows)
    ]


def _near_the_mode(program: Program, start: Array, shared: Array) -> Array:
    """The `shared` parameters stay put, since at the joint mode the segments' spread collapses."""
    from scipy.optimize import minimize

    def depth(point: Array) -> tuple[float, Array]:
        logp, slope = program.density(point)
        slope[shared] = 0
        return (-logp, -slope) if np.isfinite(logp + slope.sum()) else (np.inf, 0 * point)

    return minimize(depth, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_CLIMBS}).x


def whitened(program: Program, blueprint: Blueprint, settings: Settings) -> Whitened:
    blocks, rng = _blocks(program.tape, blueprint.owners), settings.rng(Stream.WHITENING)
    mode = _near_the_mode(program, program.starting_point(blueprint.start), blocks[0])
    rough, size = Whitened(program, blocks, mode[None]), program.tape.size
    short = replace(settings, seed=seed_from(rng), tune=_PILOT_TUNE, draws=_PILOT_DRAWS)
    pilot = engine.Chain(rough.callback(), lambda: rng.uniform(-1, 1, size), size, short)
    try:
        positions, _ = waited(pilot.result)
    except BaseException:
        pilot.cancel()
        raise
    return Whitened(program, blocks, rough.parameters(positions))
