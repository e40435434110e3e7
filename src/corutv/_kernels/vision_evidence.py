"""The evidence at each pixel that something stands in front of the background."""

import ctypes
from typing import NamedTuple

import numpy as np

from corutv._kernels.buffers import aligned_empty, own
from corutv._kernels.library import call
from corutv._kernels.vision_filters import blur, source
from corutv._kernels.vision_model import frame_shape
from corutv._typing import Array

_AROUND = 2  # The radius of the neighbourhood whose texture and steps a pixel is judged by.


class Weights(NamedTuple):
    """What each cue is worth. A loss is a share of the background's light; odds are logarithms."""

    tint: float  # change of colour that may go with a unit change of brightness
    most_odds: float  # of a pixel far from its background; one that matches has −1
    texture: float  # odds of foreign texture, and against texture that is kept
    soft_loss: float  # at which a plain pixel is as likely an object as a soft shadow
    glare: float  # how many times a gain of light counts as much as a loss
    loss_odds: float  # odds for each unit of loss beyond that
    most_loss_odds: float
    hard_loss: float  # in the scene's hard shadows
    hard_odds: float  # at exactly that loss
    umbra: float  # further loss that adds 1 to those odds
    penumbra: float  # and lesser loss that does
    least_bond: float  # between neighbours across a sharp, fresh edge
    bond: float  # what is added where there is no edge
    crowding: float  # share of the local mean squared step that still counts as no edge


class Verdict(NamedTuple):
    """What `weigh` finds at each pixel."""

    odds: Array  # of an object, as against the background under any light
    bonds: Array  # two planes: to the pixel on the left, and to the one above
    distances: Array  # from the background, in tolerances
    novelty: Array  # near 1 on an edge that the background lacks, near 0 on none or on an old one


class _Weights(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_float) for name in Weights._fields)


def compare(frame: Array, background: Array, unit: float, dark: float) -> Array:
    """Return six planes of features, from pictures multiplied by `unit` and raised by `dark`.

    They are the levels of the frame and of the background; the mean square change that no gain
    explains; the squared steps across and down that both the frame and the residual have; and the
    part of those that runs along steps of the background.
    """
    features = aligned_empty((6, *frame_shape(frame)[1:]), np.float32)
    pair = (source(planes, np.float32, frame.shape) for planes in (frame, background))
    call("compare", *pair, *frame.shape, float(unit), float(dark), own(features))
    return features


def weigh(
    features: Array, tolerances: Array, looseness: float, grain: float, weights: Weights
) -> Verdict:
    """Judge the features by four planes of squared tolerances: brightness, colour, detail, edges.

    All but the one for detail are multiplied by `looseness`, and `grain` is added to the last.
    """
    shape = frame_shape(tolerances)[1:]
    given = source(features, np.float32, (6, *shape))
    limits = source(tolerances, np.float32, (4, *shape))
    texture, planes = aligned_empty(shape, np.float32), aligned_empty((5, *shape), np.float32)
    call("texture", given, limits, *shape, own(texture))
    around = own(blur(texture, _AROUND)), own(blur(features[3:5], _AROUND))
    factors = float(looseness), float(grain), _Weights(*weights)
    call("weigh", given, *around, limits, texture.size, *factors, own(planes))
    return Verdict(planes[0], planes[1:3], planes[3], planes[4])
