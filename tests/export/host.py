"""Calls a compiled UMAT at one point, with the arguments of Abaqus/Standard in their order."""

import ctypes
from typing import NamedTuple

import numpy as np

ROWS, COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]  # Abaqus's order: 11, 22, 33, 12, 13, 23


class Answer(NamedTuple):
    stress: np.ndarray
    jacobian: np.ndarray
    state: np.ndarray
    energy: float
    step_ratio: float


def call(library, F0, F1, state, dt=0.1, ndi=3, nshr=3, strain=None):
    n = ndi + nshr
    stress, state, jacobian = np.zeros(n), np.array(state, float), np.full((n, n), np.nan, order="F")
    energy, ratio = np.zeros(1), np.array([1e36])
    rate = 2 * (F1 - F0) @ np.linalg.pinv(F1 + F0)
    increment = (rate + rate.T)[ROWS, COLUMNS] * [0.5, 0.5, 0.5, 1, 1, 1] if strain is None else strain

    def zeros(*sizes):
        return [np.zeros(size) for size in sizes]

    def whole(*numbers):
        return [np.array(number, np.int32, ndmin=1) for number in numbers]

    arguments = [
        *(stress, state, jacobian, energy),
        *zeros(1, 1, 1, n, n, 1, n),  # SPD, SCD, RPL, DDSDDT, DRPLDE, DRPLDT, STRAN
        *(np.array(increment, float), np.zeros(2), np.array([float(dt)])),  # DSTRAN, TIME, DTIME
        *zeros(1, 1, 1, 1),  # TEMP, DTEMP, PREDEF, DPRED
        np.array([b"CHAINDAMAGE".ljust(80)]),
        *whole(ndi, nshr, n, len(state)),
        *(np.full(1, np.nan), *whole(0)),  # PROPS, NPROPS
        *(np.zeros(3), np.eye(3), ratio, np.ones(1)),  # COORDS, DROT, PNEWDT, CELENT
        *(np.array(F, float, order="F") for F in (F0, F1)),
        *whole(7, 1, 1, 1, [1, 1, 1, 0], 1),  # NOEL, NPT, LAYER, KSPT, JSTEP, KINC
    ]
    library.umat_(*(ctypes.c_void_p(a.ctypes.data) for a in arguments), ctypes.c_size_t(80))
    return Answer(stress, jacobian, state, energy[0], ratio[0])
