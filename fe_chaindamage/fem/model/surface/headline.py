"""The one displacement and force that describe a run: those of the boundary or tool that moves most."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.surface.term import Channel

_SAMPLES_PER_LEG = 4  # of a load that varies, to find how large it gets
_ALIKE = 1e-9  # relative
_ASIDE = 0.25  # of the motion: if more goes in other directions, the headline misses much of the work


class Headline:
    """The sum of its `channels`, each times its share of the `direction`. Every method is collective.

    `doubt` says why it may not describe the loading, or is empty.
    """

    def __init__(self, comm: MPI.Comm, channels: Sequence[Channel], legs: int) -> None:
        times = np.linspace(0, legs, _SAMPLES_PER_LEG * legs + 1)
        ranges = {channel: _range(comm, channel, times) for channel in channels}
        groups: dict[object, list[Channel]] = {}
        for channel, (low, high, _) in ranges.items():
            if size := max(-low.min(), high.max()):
                uniform = (high - low).max() <= _ALIKE * size
                key: object = (type(channel), channel.name) if uniform else channel
                if all(channel.axis != other.axis for other in groups.setdefault(key, [])):
                    groups[key].append(channel)
        if not groups:
            raise InputError("nothing loads the body: give a displacement, traction or pressure other than 0")

        def rank(group: list[Channel]) -> tuple:
            """Motion before force, the larger peak and then the larger mean first, and pull before push."""
            low, high, mean = np.stack([ranges[channel] for channel in group], axis=1)
            sizes = (np.linalg.norm(values, axis=0).max() for values in (np.maximum(-low, high), mean))
            return group[0].prescribes_displacement, *(float(f"{size:.9g}") for size in sizes), high.max()

        key = max(groups, key=lambda key: rank(groups[key]))
        group, self.doubt = groups[key], ""
        self.name, self.prescribes_displacement, self.scale = group[0].name, *rank(group)[:2]
        path = np.array([ranges[channel][1][::_SAMPLES_PER_LEG] for channel in group]).T
        direction = _direction(path) if len(group) > 1 else np.ones(1)
        if isinstance(key, Channel) and self.prescribes_displacement:
            self.doubt = f'the displacement varies along "{self.name}", whose reactions in {key.axis} it sums'
        elif np.linalg.norm(path - np.outer(path @ direction, direction), axis=1).max() > _ASIDE * self.scale:
            self.doubt = (
                f'"{self.name}" changes its direction, and the force is along that of its longest leg'
            )
        self.channels = [channel for channel, share in zip(group, direction, strict=True) if share]
        self.direction = direction[direction != 0]

    def read(self, residual: Array) -> tuple[float, float]:
        """The displacement and the force."""
        displacement, force = self.direction @ [channel.read(residual) for channel in self.channels]
        return float(displacement), float(force)


def _range(comm: MPI.Comm, channel: Channel, times: Array) -> Array:
    """(3, times) its least and its largest value, and its mean magnitude."""
    if not channel.profile:
        values = np.interp(times, np.arange(len(channel.turning_points)), channel.turning_points)
        return np.array([values, values, np.abs(values)])
    owned = channel.profile.nodes < channel.profile.space.dofmap.index_map.size_local
    values = np.array([channel.at(time) for time in times])[:, owned]
    local = (
        values.min(axis=1, initial=np.inf),
        values.max(axis=1, initial=-np.inf),
        np.abs(values).sum(axis=1),
    )
    low, high, total = np.stack(comm.allgather(local), axis=1)
    return np.array([low.min(axis=0), high.max(axis=0), total.sum(axis=0) / comm.allreduce(int(owned.sum()))])


def _direction(path: Array) -> Array:
    """That of the longest leg of a path (turning points, axes), turned towards its farthest point."""
    legs = np.diff(path, axis=0)
    longest = legs[np.linalg.norm(legs, axis=1).argmax()]
    if np.count_nonzero(longest) == 1:  # along an axis, the signs are those of the axis
        return 1.0 * (longest != 0)
    along = path @ longest
    return np.asarray(longest / np.linalg.norm(longest) * np.sign(along[np.abs(along).argmax()]))
