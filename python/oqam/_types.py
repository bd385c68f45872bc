# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the kinds of array, and for the few values whose type is known only at run time."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Samples, channels and weights. Kernels work in single precision, and designs often in double.
ComplexArray: TypeAlias = NDArray[np.complexfloating]
# OQAM symbols, powers, delays and log-likelihood ratios.
RealArray: TypeAlias = NDArray[np.floating]
# Indices and counts.
IntArray: TypeAlias = NDArray[np.integer]
# A bit in each byte.
BitArray: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]
# Of the type that the caller chose: a block's items, or symbols that may keep their imaginary part.
Array: TypeAlias = NDArray[Any]

# A keyword argument that is passed on by name, and checked by whoever takes it.
Option: TypeAlias = Any
# What JSON or TOML holds, or is to hold. Readers check each field that they use.
JsonObject: TypeAlias = dict[str, Any]
